"""The probability of treatment, and its bound."""

from dataclasses import dataclass
from math import log, sqrt
from typing import Any

import numpy as np
from scipy.special import expit

from sptmle.errors import InputError
from sptmle.estimators.glm import clip_logits, logistic

# Even with no bound, a probability is kept off zero.
_LEAST_BOUND = 1e-12


@dataclass(frozen=True)
class Propensity:
    raw: np.ndarray
    bound: float

    def unbounded(self, arm: int) -> np.ndarray:
        return self.raw if arm else 1 - self.raw

    def of_arm(self, arm: int) -> np.ndarray:
        return np.maximum(self.unbounded(arm), self.bound)

    @property
    def g1(self) -> np.ndarray:
        """Bounded on both sides, so that 1 - g1 is safe to divide by too."""
        return self.raw.clip(self.bound, 1 - self.bound)


def resolve_bound(bound: float | str, n: int) -> float:
    """The rule for "auto" is that of the R package tmle, capped at 0.1."""
    if bound == "auto":
        return min(0.1, 5 / (sqrt(n) * log(max(n, 2))))
    return max(float(bound), _LEAST_BOUND)


def main_terms_probabilities(W: np.ndarray, A: np.ndarray) -> np.ndarray:
    design = np.column_stack([np.ones(len(A)), W - W.mean(axis=0)])
    return expit(clip_logits(design @ logistic(design, A).coefs))


def classifier_probabilities(
    classifier: Any, W: np.ndarray, A: np.ndarray, seed: int
) -> np.ndarray:
    if A.min() == A.max():
        return A.copy()
    fitted = seeded_copy(classifier, seed).fit(W, A.astype(int))
    probabilities = np.asarray(fitted.predict_proba(W), float)[:, 1]
    if not ((probabilities >= 0) & (probabilities <= 1)).all():
        raise InputError("The propensity classifier predicted values that are not in [0, 1].")
    return probabilities


def seeded_copy(estimator: Any, seed: int) -> Any:
    """An unfitted copy of a scikit-learn estimator, with every unset random_state fixed."""
    from sklearn.base import clone  # Slow to import, and most studies never need it.

    copy = clone(estimator, safe=False)
    parameters = copy.get_params() if hasattr(copy, "get_params") else {}
    for name, value in parameters.items():
        if name.split("__")[-1] == "random_state" and value is None:
            copy.set_params(**{name: seed % 2**32})
    return copy

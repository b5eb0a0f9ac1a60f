"""Outcome fits and their bases. A continuous outcome is scaled to [0, 1] throughout."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse import issparse
from scipy.special import expit, logit

from sptmle.errors import InputError
from sptmle.estimators.glm import Regression, clip_logits, least_squares, logistic
from sptmle.estimators.propensity import seeded_copy
from sptmle.hal.terms import Model, indicator

# As in the R package tmle: a mean on the unit scale is clipped before its logit is taken.
_MEAN_CLIP = 0.0005
SEPARATION_LOGIT = 12


@dataclass(frozen=True)
class Predictions:
    """Each is (2, n): row a holds the fit at A = a."""

    means: np.ndarray
    logits: np.ndarray

    @classmethod
    def from_logits(cls, logits: np.ndarray) -> Self:
        clipped = clip_logits(logits)
        return cls(expit(clipped), clipped)

    @classmethod
    def from_means(cls, means: np.ndarray) -> Self:
        return cls(means, logit(means.clip(_MEAN_CLIP, 1 - _MEAN_CLIP)))

    @classmethod
    def from_linear(cls, linear: np.ndarray, binary: bool) -> Self:
        return cls.from_logits(linear) if binary else cls.from_means(linear)


def observed(by_arm: np.ndarray, A: np.ndarray) -> np.ndarray:
    """Each row's entry for the arm that it was in."""
    return by_arm[A.astype(int), np.arange(len(A))]


@dataclass(frozen=True)
class OutcomeBasis:
    """Phi(W, a) as (2, n, size), with the data that it is fitted to."""

    by_arm: np.ndarray
    A: np.ndarray
    y: np.ndarray
    binary: bool

    @cached_property
    def design(self) -> np.ndarray:
        return observed(self.by_arm, self.A).astype(float)

    def combine(self, coefs: np.ndarray) -> np.ndarray:
        # einsum converts indicators to floats a piece at a time.
        return np.einsum("anj,j->an", self.by_arm, coefs)

    @cached_property
    def regression(self) -> Regression:
        return (logistic if self.binary else least_squares)(self.design, self.y)

    @cached_property
    def relaxed(self) -> Predictions:
        return Predictions.from_linear(self.combine(self.regression.coefs), self.binary)

    @property
    def separated(self) -> bool:
        logits = observed(self.relaxed.logits, self.A)
        return self.binary and bool(np.abs(logits).max() > SEPARATION_LOGIT)


def indicator_columns(model: Model, X: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(X), bool), *(indicator(term, X) for term in model.terms)])


def separate_arms(columns: dict[int, np.ndarray]) -> np.ndarray:
    """One basis in which each arm has its own columns, and zeros in the others'."""
    return np.stack(
        [
            np.hstack([own if a == arm else np.zeros_like(own) for a, own in columns.items()])
            for arm in (0, 1)
        ]
    )


def transformed_columns(transformer: Any, W: np.ndarray, seed: int) -> np.ndarray:
    """An intercept and the transformer's columns, each mapped onto [0, 1] like an indicator."""
    try:
        columns = seeded_copy(transformer, seed).fit(W).transform(W)
        columns = np.asarray(columns.toarray() if issparse(columns) else columns, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The basis could not transform the covariates: {error}") from None
    if columns.ndim != 2 or len(columns) != len(W) or not np.isfinite(columns).all():
        raise InputError("The basis must return a table of finite numbers, a row for each row.")
    columns = columns[:, np.ptp(columns, axis=0) > 0]
    scaled = (columns - columns.min(axis=0)) / np.ptp(columns, axis=0)
    return np.column_stack([np.ones(len(W)), scaled])

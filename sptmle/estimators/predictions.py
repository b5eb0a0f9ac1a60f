"""Fitted values on [0, 1], with their logits."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, logit

from sptmle.estimators.glm import clip_logits

# As in the R package tmle: a mean on the unit scale is clipped before its logit is taken.
_MEAN_CLIP = 0.0005


@dataclass(frozen=True)
class Predictions:
    """Each is (queries, n). With a query for each arm, row a holds the fit at A = a."""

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

    def linear(self, binary: bool) -> np.ndarray:
        return self.logits if binary else self.means

"""Fitted values on [0, 1], with their logits."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import expit, logit

from sptmle.estimators.fitting.glm import clip_logits

# As in the R package tmle: a mean on the unit scale is clipped before its logit is taken.
_MEAN_CLIP = 0.0005


@dataclass(frozen=True)
class Predictions:
    """Each is (queries, n). With a query for each arm, row a holds the fit at A = a."""

    means: np.ndarray
    # None leaves them to be worked out from the means, if they are ever asked for.
    given_logits: np.ndarray | None = None

    @cached_property
    def logits(self) -> np.ndarray:
        if self.given_logits is None:
            return logit(self.means.clip(_MEAN_CLIP, 1 - _MEAN_CLIP))
        return self.given_logits

    @classmethod
    def from_logits(cls, logits: np.ndarray) -> Self:
        clipped = clip_logits(logits)
        return cls(expit(clipped), clipped)

    @classmethod
    def from_means(cls, means: np.ndarray) -> Self:
        return cls(means)

    @classmethod
    def from_linear(cls, linear: np.ndarray, binary: bool) -> Self:
        return cls.from_logits(linear) if binary else cls.from_means(linear)

    def linear(self, binary: bool) -> np.ndarray:
        return self.logits if binary else self.means

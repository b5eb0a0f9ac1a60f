"""A method's influence terms: to first order, each mean's error is their average over the rows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Refit(NamedTuple):
    """How the rows move the means through the coefficients of another regression."""

    # (coefficients, n): each row's pull on them.
    pulls: np.ndarray
    # (arms, coefficients, n): each row's part of each mean's slope in them.
    slopes: np.ndarray


@dataclass(frozen=True)
class Influence:
    """Each array is (arms, n), with zeros for an arm that was not asked for.

    A weighted sum of some methods' means has the same weighted sum of their influences.
    """

    # Each outcome's weight in each mean, were the outcome fit held fixed.
    weights: np.ndarray
    # What comes from the outcome's noise, and from sampling the covariates.
    residual_terms: np.ndarray
    covariate_terms: np.ndarray
    refits: tuple[Refit, ...] = ()

    def values(self, gradient: np.ndarray) -> np.ndarray:
        """Each row's influence on the function of the means that has this gradient."""
        values = gradient @ (self.residual_terms + self.covariate_terms)
        for pulls, slopes in self.refits:
            values += gradient @ slopes.sum(axis=2) @ pulls
        return values

    def __add__(self, other: "Influence") -> "Influence":
        return Influence(
            self.weights + other.weights,
            self.residual_terms + other.residual_terms,
            self.covariate_terms + other.covariate_terms,
            self.refits + other.refits,
        )

    def __rmul__(self, factor: float) -> "Influence":
        refits = tuple(Refit(pulls, factor * slopes) for pulls, slopes in self.refits)
        terms = self.weights, self.residual_terms, self.covariate_terms
        weights, residual_terms, covariate_terms = (factor * each for each in terms)
        return Influence(weights, residual_terms, covariate_terms, refits)

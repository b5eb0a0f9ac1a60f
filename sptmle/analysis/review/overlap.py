"""How alike the arms are in their probability of treatment."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sptmle.estimators.data.scaled import ScaledSample
from sptmle.estimators.estimands import Estimand, Means
from sptmle.estimators.fitting.propensity import Propensity
from sptmle.estimators.records import Sample
from sptmle.estimators.targeting.weighting import Weighting

_BINS = 40


class Histogram(NamedTuple):
    """Of one arm's fitted probability. Each side is in percent of its own rows."""

    arm: int
    edges: np.ndarray
    members: np.ndarray
    others: np.ndarray


@dataclass(frozen=True)
class Overlap:
    propensity: Propensity
    sample: Sample
    estimand: Estimand
    subgroup: int | None = None

    @property
    def arms(self) -> range:
        return range(len(self.propensity.of_arm))

    @cached_property
    def _weighting(self) -> Weighting:
        means = Means(tuple(self.arms), self.estimand.among, self.subgroup)
        return Weighting(ScaledSample.of(self.sample), means, _Known(self.propensity))

    @property
    def sampling_weights(self) -> np.ndarray:
        """With a mean of 1."""
        return self._weighting.data.weights

    @property
    def population(self) -> np.ndarray:
        """Each row's weight in the estimand's average."""
        return self._weighting.population

    def members(self, arm: int) -> np.ndarray:
        return np.equal(self.sample.A, arm) & self._weighting.in_subgroup

    def compared(self, arm: int) -> np.ndarray:
        """Which rows are in the arm and have an outcome."""
        return self._weighting.members[arm]

    def share(self, arm: int) -> float:
        """The compared rows' share of all."""
        weights = self.sampling_weights
        return weights[self.compared(arm)].sum() / weights[self._weighting.in_subgroup].sum()

    def weights(self, arm: int) -> np.ndarray:
        """The estimators' own, which make the compared rows stand for the estimand's population."""
        return (self.sampling_weights * self._weighting.inverse()[arm])[self.compared(arm)]

    def effective_rows(self, arm: int) -> float:
        """Kish's effective size of the compared rows."""
        weights = self.weights(arm)
        return weights.sum() ** 2 / (weights**2).sum() if weights.any() else 0.0

    def bounded(self) -> int:
        """How many rows have a probability that the estimand divides by below the bound."""
        divisors = self._weighting.divisors[list(self.estimand.means(len(self.arms)).arms)]
        return int((divisors.min(axis=0) < self.propensity.bound).sum())

    def spread(self, arm: int) -> tuple[float, float, float]:
        """The least, the median and the largest propensity of an arm's rows.

        With two arms it is the probability of treatment, and with more that of the row's own arm.
        """
        members = self.members(arm)
        fitted = self.propensity.of_arm[arm if len(self.arms) > 2 else 1][members]
        return fitted.min(), _weighted_median(fitted, self.sampling_weights[members]), fitted.max()

    def histograms(self) -> list[Histogram]:
        """One for each arm, but the control of two arms would only mirror the treated."""
        histograms = []
        for arm in self.arms if len(self.arms) > 2 else [1]:
            chances, members = self.propensity.of_arm[arm], self.members(arm)
            # The chances of a rare arm, or of a nearly universal one, would fill a few bins.
            low, high = np.floor(10 * chances.min()) / 10, np.floor(10 * chances.max() + 1) / 10
            edges = np.linspace(
                min(low, 0.9) if low >= 0.5 else 0, high if high <= 0.5 else 1, _BINS + 1
            )
            sides = [
                np.histogram(chances[rows], edges, weights=self.sampling_weights[rows])[0]
                for rows in (members, ~members)
            ]
            histograms.append(Histogram(arm, edges, *(100 * x / x.sum() for x in sides)))
        return histograms


@dataclass(frozen=True)
class _Known:
    """Unlike a lambda, it can be pickled."""

    propensity: Propensity

    def __call__(self) -> Propensity:
        return self.propensity


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """The mean of the medians from below and from above, which differ at an even split."""
    below, above = (
        np.quantile(sign * values, 0.5, weights=weights, method="inverted_cdf") for sign in (1, -1)
    )
    return float(below - above) / 2

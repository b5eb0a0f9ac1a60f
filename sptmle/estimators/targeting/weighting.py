"""The weights that make the rows, and each arm's rows, stand for an estimand's population."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sptmle.estimators.data.scaled import ScaledSample
from sptmle.estimators.estimands import Means
from sptmle.estimators.fitting.propensity import LEAST_BOUND, Propensity


def in_subgroup(data: ScaledSample, means: Means) -> np.ndarray:
    if means.subgroup is None:
        return np.ones(data.n, bool)
    return np.asarray(data.sample.subgroups == means.subgroup)


@dataclass(frozen=True, eq=False)
class Weighting:
    data: ScaledSample
    means: Means
    # Called only if it is needed.
    get_propensity: Callable[[], Propensity]

    @cached_property
    def propensity(self) -> Propensity:
        return self.get_propensity()

    @cached_property
    def in_subgroup(self) -> np.ndarray:
        return in_subgroup(self.data, self.means)

    @cached_property
    def members(self) -> np.ndarray:
        """(arms, n): whether a row is in the arm and the subgroup, and has an outcome."""
        in_arm = np.equal(self.data.A, np.array(self.means.arms)[:, None])
        return in_arm & self.data.observed & self.in_subgroup

    @cached_property
    def _belonging(self) -> np.ndarray:
        """How far each row belongs to the population. Given W, its mean is the tilt's shape."""
        among, weights = self.means.among, self.data.weights * self.in_subgroup
        if len(among) > 1:
            # It counts the fitting of g too: (A - g)^2 is g (1 - g) + (1 - 2 g) (A - g).
            return weights * (self.data.A - self.propensity.of_arm[1]) ** 2
        return weights * (among[0] == self.data.A) if among else weights

    @property
    def _share(self) -> float:
        return self._belonging.sum() / len(self._belonging)

    @cached_property
    def population(self) -> np.ndarray:
        """Weights that average 1, by which a mean is taken."""
        return self._belonging / self._share

    def tilt(self, without: int | None = None) -> np.ndarray:
        """The density of W in the population over that in everybody, less one arm's factor."""
        arms = [arm for arm in self.means.among if arm != without]
        chances = np.maximum(self.propensity.of_arm[arms], LEAST_BOUND)
        return self.in_subgroup * chances.prod(axis=0) / self._share

    @cached_property
    def divisors(self) -> np.ndarray:
        return self.propensity.divisors(self.means.arms, self.means.among)

    def inverse(self, bound: float | None = None) -> np.ndarray:
        """(arms, n): the weight that each row would have in the arm."""
        least = self.propensity.bound if bound is None else bound
        tilts = np.stack([self.tilt(without=arm) for arm in self.means.arms])
        return tilts / np.maximum(self.divisors, least)

    @property
    def least_divisors(self) -> np.ndarray:
        """For each row of the subgroup, the smallest probability that it may be divided by."""
        return self.divisors.min(axis=0)[self.in_subgroup]

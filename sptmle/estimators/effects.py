"""An estimand's value at a method's solution, or the reason why these data admit none."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sptmle.errors import EstimationError
from sptmle.estimators.estimands import Estimand, Means
from sptmle.estimators.fits import Regressions
from sptmle.estimators.methods.base import Method, Solution
from sptmle.estimators.models import Models
from sptmle.estimators.problem import Problem
from sptmle.estimators.scaled import ScaledSample
from sptmle.estimators.weighting import in_subgroup


@dataclass(frozen=True, eq=False)
class Effect:
    """An estimand of one treated arm and the control."""

    method: Method
    solution: Solution
    estimand: Estimand
    arm: int
    # On the log scale for a ratio.
    value: float
    # Its derivative in each arm's mean on the unit scale.
    gradient: np.ndarray

    @classmethod
    def of(cls, method: Method, solution: Solution, estimand: Estimand, arm: int) -> Self:
        data, pair = solution.problem.data, [0, arm]
        if estimand.is_ratio:
            _require_ratio(data, solution.problem.means, estimand, arm)
        value, slopes = estimand.contrast(data.low + data.span * solution.means[pair], data.binary)
        gradient = np.zeros(data.arm_count)
        gradient[pair] = slopes * data.span
        return cls(method, solution, estimand, arm, value, gradient)

    @property
    def problem(self) -> Problem:
        return self.solution.problem

    def in_resample(self, number: int) -> Self:
        problem = self.problem
        again = solve(problem.fits.resample(number), problem.means, self.method, problem.models)
        return self.of(self.method, again, self.estimand, self.arm)


def solve(fits: Regressions, means: Means, method: Method, models: Models) -> Solution:
    _require_estimable(fits.data, means)
    return method.solve(Problem.of(fits, means, models))


def _require_estimable(data: ScaledSample, means: Means) -> None:
    included, clusters = in_subgroup(data, means), data.design.clusters
    for arm in means.arms:
        rows = included & (arm == data.A)
        if not rows.any():
            raise EstimationError(_emptiness(arm, data.arm_count))
        rows &= data.observed
        if not rows.any():
            raise EstimationError("every outcome in an arm is missing")
        if clusters is not None and np.ptp(clusters[rows]) == 0:
            raise EstimationError("an arm is all in one cluster, so its variance is unknown")
    y = data.y[data.observed]
    if y.min() == y.max():
        raise EstimationError("the outcome is constant")


def _emptiness(arm: int, arm_count: int) -> str:
    if arm_count > 2:
        return "an arm has no rows"
    return "nobody is treated" if arm else "everybody is treated"


def _require_ratio(data: ScaledSample, means: Means, estimand: Estimand, arm: int) -> None:
    for each in (0, arm) if data.binary else ():
        outcomes = data.y[data.observed & in_subgroup(data, means) & (each == data.A)]
        if not outcomes.any():
            raise EstimationError("an arm has no events, so the ratio is undefined")
        if estimand.is_odds and outcomes.all():
            raise EstimationError("an arm has only events, so the odds ratio is undefined")

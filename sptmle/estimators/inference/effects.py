"""An estimand's value at a method's solution, or the reason why these data admit none."""

from dataclasses import dataclass, replace
from statistics import median
from typing import Self

import numpy as np

from sptmle.errors import EstimationError
from sptmle.estimators.data.scaled import ScaledSample
from sptmle.estimators.estimands import DEFINITIONS, Estimand, Means
from sptmle.estimators.fitting.fits import Regressions
from sptmle.estimators.fitting.models import Models
from sptmle.estimators.methods.base import Method, Solution
from sptmle.estimators.targeting.problem import Problem
from sptmle.estimators.targeting.weighting import in_subgroup
from sptmle.estimators.times.problem import TimeProblem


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
    # With repeated cross-fitting, the value is the median of these. The rest is the nearest's.
    splits: tuple["Effect", ...] = ()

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

    def of_arm(self, arm: int) -> "Effect":
        """An arm's own mean in the same solution, and so over the same population."""
        mean = replace(DEFINITIONS["mean1" if arm else "mean0"], is_time=self.estimand.is_time)
        splits = self.splits or (self,)
        return median_effect(
            [self.of(self.method, x.solution, mean, arm or self.arm) for x in splits]
        )

    def influence_values(self) -> np.ndarray:
        """One for each row of the sample. To first order, their mean is the value's error."""
        values = self.solution.influence.values(self.gradient)
        return values.reshape(-1, self.problem.fits.data.n).mean(axis=0)

    def in_resample(self, number: int) -> Self:
        problem = self.problem
        again = solve(problem.fits.resample(number), problem.means, self.method, problem.models)
        return self.of(self.method, again, self.estimand, self.arm)


def median_effect(splits: list[Effect]) -> Effect:
    if len(splits) == 1:
        return splits[0]
    value = median(split.value for split in splits)
    nearest = min(splits, key=lambda split: abs(split.value - value))
    return replace(nearest, value=value, splits=tuple(splits))


def solve(fits: Regressions, means: Means, method: Method, models: Models) -> Solution:
    kind = Problem if fits.data.sample.times is None else TimeProblem
    problem = kind.of(fits, means, models)
    problem.require_estimable()
    return method.solve(problem)


def _require_ratio(data: ScaledSample, means: Means, estimand: Estimand, arm: int) -> None:
    for each in 0, arm:
        outcomes = data.sample.Y[data.observed & in_subgroup(data, means) & (each == data.A)]
        if not outcomes.any():
            nothing = "no events" if data.binary else "only outcomes of 0"
            raise EstimationError(f"an arm has {nothing}, so the ratio is undefined")
        if estimand.is_odds and outcomes.all():
            raise EstimationError("an arm has only events, so the odds ratio is undefined")

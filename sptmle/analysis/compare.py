"""Answer a question for every arm and subgroup, from fits that they all share."""

from dataclasses import dataclass, field, replace
from math import nan

import numpy as np

from sptmle.analysis.findings import Comparison, Finding, Question
from sptmle.errors import EstimationError
from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.inference.effects import Effect
from sptmle.estimators.inference.joint import (
    Test,
    equality_test,
    joint_test,
    simultaneous_intervals,
)
from sptmle.estimators.methods.base import Solution
from sptmle.estimators.records import Estimate
from sptmle.estimators.run import find_effect, infer
from sptmle.estimators.settings import Settings

# By subgroup and arm.
Effects = dict[tuple[int | None, int], Effect]


@dataclass(frozen=True)
class Comparer:
    """One estimator on one sample."""

    fits: NuisanceFits
    settings: Settings
    _means: dict[tuple[Solution, int], Estimate] = field(default_factory=dict)

    @property
    def for_extras(self) -> Settings:
        """For what was not asked for, which must not cost a bootstrap of its own."""
        if self.settings.variance != "bootstrap":
            return self.settings
        return self.settings.with_variance(None).for_sample(self.fits.sample)

    def compare(self, question: Question) -> tuple[Comparison, Effects]:
        """A subgroup or an arm that admits no estimate does not take the others' with it."""
        settings = self.settings if question.is_asked else self.for_extras
        arms = range(1, self.fits.data.arm_count) if 1 in question.estimand.arms else [1]
        findings: list[Finding] = []
        effects: Effects = {}
        for subgroup in self.subgroups():
            family = []
            for arm in arms:
                where = self.fits, question.estimand, settings.estimator, arm, subgroup
                try:
                    effect = find_effect(*where)
                    family.append(self._finding(effect, subgroup, settings))
                    effects[subgroup, arm] = effect
                except EstimationError as error:
                    family.append(Finding(arm, subgroup, Estimate(nan), failure=str(error)))
            findings += _with_simultaneous(family, effects, settings.estimator.level)
        tests = _tests(findings, effects) if len(question.estimand.arms) == 2 else {}
        return Comparison(settings, question, findings, tests), effects

    def subgroups(self) -> list[int | None]:
        numbers = self.fits.sample.subgroups
        return [None] if numbers is None else [None, *range(numbers.max() + 1)]

    def _finding(self, effect: Effect, subgroup: int | None, settings: Settings) -> Finding:
        estimate = infer(effect, settings.estimator)
        arms = [effect.arm * place for place in effect.estimand.arms]
        influence = effect.influence_values()
        if len(arms) == 1:
            return Finding(arms[0], subgroup, estimate, {arms[0]: estimate}, influence)
        means = {arm: self._mean(effect, arm) for arm in arms}
        return Finding(effect.arm, subgroup, estimate, means, influence, _covariance(effect, arms))

    def _mean(self, effect: Effect, arm: int) -> Estimate:
        if (key := (effect.solution, arm)) not in self._means:
            self._means[key] = infer(effect.of_arm(arm), self.for_extras.estimator)
        return self._means[key]


def _covariance(effect: Effect, arms: list[int]) -> np.ndarray:
    """By polarisation, so that it follows the design."""
    design = effect.problem.fits.data.design
    x, y = (effect.of_arm(arm).influence_values() for arm in arms)
    first, second, both = (design.spread_of_mean(values).se ** 2 for values in (x, y, x + y))
    shared = (both - first - second) / 2
    return np.array([[first, shared], [shared, second]])


def _paired(findings: list[Finding], effects: Effects) -> tuple[list[Effect], list[Estimate]]:
    return [effects[x.subgroup, x.arm] for x in findings], [x.estimate for x in findings]


def _with_simultaneous(family: list[Finding], effects: Effects, level: float) -> list[Finding]:
    found = [each for each in family if each.failure is None]
    if len(family) == 1 or not found:
        return family
    limits = iter(simultaneous_intervals(*_paired(found, effects), level))
    return [x if x.failure else replace(x, simultaneous=next(limits)) for x in family]


def _tests(findings: list[Finding], effects: Effects) -> dict[str, Test]:
    """Each needs every one of its estimates."""
    whole = [each for each in findings if each.subgroup is None]
    parts = [each for each in findings if each.subgroup is not None]
    return {
        name: test(*_paired(tested, effects))
        for name, test, tested in (
            ("joint", joint_test, whole),
            ("interaction", equality_test, parts),
        )
        if len(tested) > 1 and not any(each.failure for each in tested)
    }

"""What the estimators found. It refers to no fit, so a result is small and can be pickled."""

from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple

import numpy as np

from sptmle.estimators.estimands import Estimand
from sptmle.estimators.inference.joint import Test
from sptmle.estimators.records import Estimate
from sptmle.estimators.settings import Settings


class Question(NamedTuple):
    name: str
    estimand: Estimand
    # A risk difference is shown with its ratio, and a ratio with its difference, unasked.
    is_asked: bool = True


@dataclass(frozen=True)
class Finding:
    """One arm against the control, in one subgroup or in everybody."""

    arm: int
    subgroup: int | None
    estimate: Estimate
    # Of the arms that the estimand is made of, the control first.
    means: dict[int, Estimate] = field(default_factory=dict)
    # Each row's influence on the estimate, and that of the two means as a covariance matrix.
    influence: np.ndarray | None = None
    covariance: np.ndarray | None = None
    # Limits that hold for all the arms at once.
    simultaneous: tuple[float, float] = (nan, nan)
    # Why there is no estimate.
    failure: str | None = None


@dataclass(frozen=True)
class Comparison:
    """One estimator's answer to one question."""

    settings: Settings
    question: Question
    # Everybody's come first, and then each subgroup's.
    findings: list[Finding]
    # "joint" with several arms, and "interaction" with subgroups.
    tests: dict[str, Test]

    @property
    def rows(self) -> list[Finding]:
        """What was asked for: with subgroups, theirs alone."""
        return [each for each in self.findings if each.subgroup is not None] or self.findings

    @property
    def means(self) -> dict[tuple[int | None, int], Estimate]:
        """By subgroup and arm."""
        return {(x.subgroup, arm): mean for x in self.findings for arm, mean in x.means.items()}


class Procedure(NamedTuple):
    """What an estimator really did, for the methods paragraph."""

    settings: Settings
    # The learner of each thing that the estimate rests on, such as "the outcome".
    models: dict[str, str]
    remarks: list[str]
    has_score_intervals: bool

"""What each estimand averages, over whom, and its gradient in the arms' means."""

from collections.abc import Callable
from dataclasses import dataclass
from math import log
from typing import NamedTuple

import numpy as np

from sptmle.errors import EstimationError, InputError
from sptmle.estimators.records import Sample

# A fitted risk this near to 0 or 1 is only where the logits were clipped or Newton stopped.
_EDGE = 1e-7


class Means(NamedTuple):
    """The counterfactual means that a method is asked for: one in each of some arms."""

    arms: tuple[int, ...]
    # They are over the density of W times the probabilities of these arms: everybody for (),
    # the members of an arm for that one alone, and the overlap population for (0, 1).
    among: tuple[int, ...] = ()
    subgroup: int | None = None
    # Of a censored time: its restricted mean, or else its risk by `until` or by the horizon.
    is_time: bool = False
    until: float | None = None


class Contrast(NamedTuple):
    """The value, on the log scale for a ratio, and its derivative in each arm's mean."""

    value: float
    gradient: np.ndarray


def linear(signs: np.ndarray, means: np.ndarray, binary: bool) -> Contrast:
    return Contrast(float(signs @ means), signs)


def log_ratio(signs: np.ndarray, means: np.ndarray, binary: bool) -> Contrast:
    if means.min() <= (_EDGE if binary else 0):
        raise EstimationError("an arm's fitted mean is not above 0, so the ratio is undefined")
    return Contrast(log(means[1] / means[0]), signs / means)


def log_odds_ratio(signs: np.ndarray, means: np.ndarray, binary: bool) -> Contrast:
    if means.min() > _EDGE and means.max() >= 1 - _EDGE:
        raise EstimationError("an arm's fitted risk is 1, so the odds ratio is undefined")
    odds = np.divide(means, 1 - means, out=np.ones(2), where=means < 1)
    return Contrast(log_ratio(signs, odds, binary).value, signs / (means * (1 - means)))


@dataclass(frozen=True)
class Estimand:
    """A function of two means: the control's, and a treated arm's."""

    # A heading, with {treatment} and {outcome} to fill in.
    title: str
    # Its name in a table, and in a sentence.
    short: str
    phrase: str
    signs: tuple[float, float] = (-1.0, 1.0)
    # Any but `linear` gives the log of a ratio.
    scale: Callable[[np.ndarray, np.ndarray, bool], Contrast] = linear
    # These are as in `Means`.
    among: tuple[int, ...] = ()
    is_time: bool = False
    until: float | None = None

    @property
    def arms(self) -> tuple[int, ...]:
        return tuple(arm for arm in (0, 1) if self.signs[arm])

    @property
    def is_ratio(self) -> bool:
        return self.scale is not linear

    @property
    def is_odds(self) -> bool:
        return self.scale is log_odds_ratio

    def require_data(self, sample: Sample) -> None:
        if 1 in self.among and sample.A.max(initial=0) > 1:
            raise InputError(
                f"With several arms, the {self.short} would be over other people for each of them. "
                "Use ate or atc, or compare two arms at a time."
            )
        if self.is_time and sample.times is None:
            raise InputError("rmst is for times to an event. Name the time and the horizon.")
        if self.is_time and sample.Y.max() > 1:
            raise InputError(
                "rmst is the time until one kind of event, but other events compete with it. "
                "Use ate, which compares the cumulative incidence, or make them one event."
            )

    def means(self, arm_count: int, subgroup: int | None = None) -> Means:
        """Those of all treated arms, so that every arm is compared with the same control."""
        arms = tuple(arm for arm in range(arm_count) if self.signs[min(arm, 1)])
        return Means(arms, self.among, subgroup, self.is_time, self.until)

    def contrast(self, means: np.ndarray, binary: bool) -> Contrast:
        return self.scale(np.array(self.signs), means, binary)


DEFINITIONS = {
    "mean1": Estimand(
        "Mean of {outcome} if everyone were treated ({treatment})",
        "E[Y(1)]",
        "the mean outcome if all were treated",
        signs=(0.0, 1.0),
    ),
    "mean0": Estimand(
        "Mean of {outcome} if nobody were treated ({treatment})",
        "E[Y(0)]",
        "the mean outcome if none were treated",
        signs=(1.0, 0.0),
    ),
    "ate": Estimand(
        "Average treatment effect of {treatment} on {outcome}",
        "ATE",
        "the average treatment effect",
    ),
    "risk_ratio": Estimand(
        "Causal risk ratio of {treatment} on {outcome}",
        "risk ratio",
        "the risk ratio",
        scale=log_ratio,
    ),
    "odds_ratio": Estimand(
        "Causal odds ratio of {treatment} on {outcome}",
        "odds ratio",
        "the marginal odds ratio",
        scale=log_odds_ratio,
    ),
    "att": Estimand(
        "Average effect of {treatment} on {outcome} among the treated",
        "ATT",
        "the average effect on the treated",
        among=(1,),
    ),
    "atc": Estimand(
        "Average effect of {treatment} on {outcome} among the untreated",
        "ATC",
        "the average effect on the untreated",
        among=(0,),
    ),
    "ato": Estimand(
        "Average effect of {treatment} on {outcome} in the overlap population",
        "ATO",
        "the average effect in the overlap population",
        among=(0, 1),
    ),
    "rmst": Estimand(
        "Effect of {treatment} on the restricted mean time until {outcome}",
        "RMST difference",
        "the difference in restricted mean survival time",
        is_time=True,
    ),
}

"""Each arm's adjusted risk over time. Every point is targeted on its own, from the same fits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.estimator import Estimator
from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.run import find_effect, infer

MOST_POINTS = 30


class Curve(NamedTuple):
    """The chance of the event by each time, with pointwise limits."""

    times: np.ndarray
    risk: np.ndarray
    se: np.ndarray
    low: np.ndarray
    high: np.ndarray


def risk_curves(
    fits: NuisanceFits, estimator: Estimator, subgroup: int | None = None, estimand: str = "ate"
) -> list[Curve]:
    """One for each arm, over the estimand's population, at some events and at the horizon."""
    sample, arms = fits.sample, range(fits.data.arm_count)
    assert sample.times is not None and sample.horizon is not None
    events = np.unique(sample.times[(sample.Y == 1) & (sample.times < sample.horizon)])
    places = np.linspace(0, len(events), min(len(events) + 1, MOST_POINTS)).round().astype(int)
    times = np.append(events, sample.horizon)[places]
    risks = replace(DEFINITIONS["ate"], among=DEFINITIONS[estimand].among)
    points = np.empty((len(arms), 4, len(times)))
    for place, time in enumerate(times.tolist()):
        until = None if time == sample.horizon else time
        effect = find_effect(fits, replace(risks, until=until), estimator, subgroup=subgroup)
        for arm in arms:
            mean = infer(effect.of_arm(arm), estimator)
            points[arm, :, place] = mean.estimate, mean.se, mean.ci_low, mean.ci_high
    return [
        Curve(times, _rising(risk), se, _rising(low), np.maximum.accumulate(high).clip(0, 1))
        for risk, se, low, high in points
    ]


def _rising(risks: np.ndarray) -> np.ndarray:
    """Lowered where a later one is lower, which leaves the risk by the horizon as it is."""
    return np.minimum.accumulate(risks[::-1])[::-1].clip(0, 1)

"""Intervals for a binary outcome that hold with few events.

A risk's variance shrinks with the risk, so the standard error at the estimate is too small for
the risks above it. Wilson's score statistic uses the variance at the risk that is tested. The risks
that pass form one region, and each estimand's interval is its range there. So a risk's interval
stays in [0, 1], and the difference and the ratios have one p-value.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, stdtr, stdtrit

from sptmle.estimators.data.design import Spread
from sptmle.estimators.inference.effects import Effect
from sptmle.estimators.variances.base import Interval, Variance

# An arm's weights alone say as much about its effective size as this many events do.
_EVENTS_OF_DOUBT = 4
_MOST_CORRELATION = 0.999
# A ratio needs risks that are off the ends.
_EDGE = 1e-6
_GRID, _ZOOMS = 9, 5


class ScoredForRisks(Variance):
    """A variance whose intervals for a binary outcome are score intervals."""

    @abstractmethod
    def spread(self, effect: Effect) -> Spread: ...

    def is_scored(self, effect: Effect) -> bool:
        return effect.problem.data.binary and not effect.estimand.is_time

    def interval(self, effect: Effect, spread: Spread, level: float) -> Interval:
        usual = super().interval(effect, spread, level)
        if not self.is_scored(effect):
            return usual
        region, estimand = self._region(effect), effect.estimand
        radius = -stdtrit(region.freedom, (1 - level) / 2)

        def values(angles: np.ndarray) -> np.ndarray:
            risks = region.boundary(radius, angles)
            risks = risks.clip(_EDGE, 1 - _EDGE) if estimand.is_ratio else risks
            return np.array([estimand.contrast(pair, True).value for pair in risks])

        low, high = _least(values, np.pi), -_least(lambda angles: -values(angles), np.pi)
        p_value = usual.p_value
        if not sum(estimand.signs):
            p_value = float(2 * stdtr(region.freedom, -region.distance_of_equal_risks()))
        elif not region.risks @ estimand.signs > _EDGE:
            p_value = 1.0
        # An estimate that is no plug-in can lie outside [0, 1].
        return Interval(min(low, effect.value), max(high, effect.value), p_value)

    def _region(self, effect: Effect) -> "Region":
        """From the standard errors of each risk and of their difference, whatever the scale."""
        arms, signs = [0, effect.arm], np.array(effect.estimand.signs)

        def spread_along(slopes: np.ndarray) -> Spread:
            gradient = np.zeros_like(effect.gradient)
            gradient[arms] = slopes
            return self.spread(replace(effect, gradient=gradient))

        risks, both = effect.solution.means[arms].clip(0, 1), spread_along(signs)
        errors, shares, correlation = np.zeros(2), np.zeros(2), 0.0
        for place in effect.estimand.arms:
            errors[place] = spread_along(np.eye(2)[place]).se
            shares[place] = _inverse_size(effect, arms[place], risks[place], errors[place])
        if errors.all():
            parts = signs * errors
            correlation = (both.se**2 - parts @ parts) / (2 * parts.prod())
        correlation = float(np.clip(correlation, -_MOST_CORRELATION, _MOST_CORRELATION))
        return Region(risks, shares, correlation, both.degrees_of_freedom)


def _inverse_size(effect: Effect, arm: int, risk: float, se: float) -> float:
    """One over the size of the simple sample that has this risk and this standard error.

    Few events may all have light weights by chance, and none show no variance at all. So the size
    is drawn down towards Kish's, from the weights that the arm's rows would have with any outcome.
    """
    problem, people = effect.problem, effect.problem.fits.data
    weighting, place = (effect.solution.scores or problem).weighting, problem.means.arms.index(arm)
    # With times, each person has a row in every step, and the first step's come first.
    rows = weighting.members[place, : people.n]
    weights = (people.weights * weighting.inverse()[place, : people.n])[rows]
    is_event = (problem.data.y * problem.data.observed).reshape(-1, people.n).any(axis=0)
    # In a case-control study, a row would have had another weight with the other outcome.
    seen = people.outcome_weights
    typical = np.bincount(is_event, seen**2, 2) / np.bincount(is_event, seen, 2).clip(1e-300)
    changes = typical @ [risk, 1 - risk] / typical[1 * is_event[rows]]
    by_weights = weights**2 @ changes / weights.sum() ** 2
    events = min(is_event[rows].sum(), (~is_event[rows]).sum())
    if not events or not 0 < risk < 1:
        return float(by_weights)
    own = se**2 / (risk * (1 - risk))
    return float(own + max(by_weights - own, 0) * _EVENTS_OF_DOUBT / (events + _EVENTS_OF_DOUBT))


@dataclass(frozen=True)
class Region:
    """Two correlated risks, each like a proportion in a simple sample."""

    risks: np.ndarray
    inverse_sizes: np.ndarray
    correlation: float
    freedom: float

    def boundary(self, radius: float, angles: np.ndarray) -> np.ndarray:
        """(angles, 2): the risks whose score statistics lie at this Mahalanobis distance."""
        phases = np.c_[angles, angles - np.arccos(self.correlation)]
        steps, risks = radius * np.cos(phases) * np.sqrt(self.inverse_sizes), self.risks
        centres = risks + steps**2 / 2
        moved = (centres + steps * np.sqrt(risks * (1 - risks) + steps**2 / 4)) / (1 + steps**2)
        return moved.clip(0, 1)

    def distance_of_equal_risks(self) -> float:
        def squares(logits: np.ndarray) -> np.ndarray:
            risk, r = expit(logits)[:, None], self.correlation
            first, second = (
                (risk - self.risks) / np.sqrt(risk * (1 - risk) * self.inverse_sizes)
            ).T
            return (first - r * second) ** 2 / (1 - r**2) + second**2

        return float(np.sqrt(_least(squares, 15, zooms=2 * _ZOOMS)))


def _least(values: Callable[[np.ndarray], np.ndarray], reach: float, zooms: int = _ZOOMS) -> float:
    """A smooth function's minimum within `reach` of 0, on ever finer grids."""
    centre = 0.0
    for _ in range(zooms):
        points, reach = np.linspace(centre - reach, centre + reach, _GRID, retstep=True)
        found = values(points)
        centre = points[found.argmin()]
    return float(found.min())

"""Follow-up cut into periods, in each of which a person has a binary outcome for each cause.

A step is one cause in one period. A person passes through the steps in order, until one of them
ends the follow-up. Arrays over steps and people are (steps, people).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np

from sptmle.estimators.data.scaled import ScaledSample

CENSORED, EVENT, COMPETING = 0, 1, 2
MOST_PERIODS = 10


def period_count(events: int) -> int:
    """The error from cutting falls as the square of this number, and so faster than the SE."""
    return min(round(events ** (1 / 3)), MOST_PERIODS)


@dataclass(frozen=True, eq=False)
class Periods:
    people: ScaledSample
    # Each follow-up, cut at the horizon, and what ended it.
    times: np.ndarray
    endings: np.ndarray
    # Of the periods. The last is the horizon.
    ends: np.ndarray

    @classmethod
    def of(cls, people: ScaledSample) -> Self:
        """The periods hold equally many events."""
        sample = people.sample
        assert sample.times is not None and sample.horizon is not None
        endings = np.where(sample.times <= sample.horizon, sample.Y, CENSORED).astype(int)
        events = sample.times[endings != CENSORED]
        count = period_count(len(events))
        cuts = np.sort(events)[np.arange(1, count) * len(events) // max(count, 1) - 1]
        ends = np.append(np.unique(cuts[cuts < events.max(initial=0)]), sample.horizon)
        return cls(people, np.minimum(sample.times, sample.horizon), endings, ends)

    @property
    def horizon(self) -> float:
        return float(self.ends[-1])

    @cached_property
    def causes(self) -> int:
        return int(self.endings.max(initial=EVENT))

    @property
    def steps(self) -> int:
        return len(self.ends) * self.causes

    @cached_property
    def has_event(self) -> np.ndarray:
        """Of any cause."""
        return self.endings != CENSORED

    @cached_property
    def is_censored(self) -> np.ndarray:
        """Before the horizon."""
        return ~self.has_event & (self.times < self.horizon)

    @cached_property
    def last_period(self) -> np.ndarray:
        return np.searchsorted(self.ends, self.times)

    @cached_property
    def last_step(self) -> np.ndarray:
        return self.last_period * self.causes + (self.endings - 1) % self.causes

    @cached_property
    def events(self) -> np.ndarray:
        """Whether each step ended each follow-up."""
        return (np.c_[: self.steps] == self.last_step) & self.has_event

    def elapsed(self, marked: np.ndarray, side: Literal["left", "right"]) -> np.ndarray:
        """For each person, the share of the last period's marked endings that came before theirs.

        With `side` "right", a tie counts as before.
        """
        ordered = np.sort(self.times[marked])
        totals = np.append(0, np.searchsorted(ordered, self.ends, "right"))
        earlier = np.searchsorted(ordered, self.times, side) - totals[self.last_period]
        return earlier.clip(0) / np.maximum(np.diff(totals)[self.last_period], 1)

    def jumps(self, included: np.ndarray) -> np.ndarray:
        """What each person's event adds to their arm's Aalen-Johansen estimate, at its own time."""
        jumps = np.zeros(len(self.times))
        for arm in range(self.people.arm_count):
            rows = np.flatnonzero(included & (arm == self.people.A))
            weights, ended = self.people.weights[rows], self.has_event[rows]
            place = np.unique(self.times[rows], return_inverse=True)[1]
            at_risk = np.bincount(place, weights)[::-1].cumsum()[::-1]
            surviving = np.cumprod(1 - np.bincount(place, weights * ended) / at_risk)
            jumps[rows] = weights * ended * (np.append(1, surviving[:-1]) / at_risk)[place]
        return jumps

    def by_arm_and_step(self, values: np.ndarray) -> np.ndarray:
        """The totals of a value of each person, by their arm and their last step."""
        places, count = self.people.A * self.steps + self.last_step, self.people.arm_count
        return np.bincount(places, values, count * self.steps).reshape(count, -1)

    def exposures(self, included: np.ndarray) -> np.ndarray:
        """How far each person was at risk in each step.

        Someone censored in a period counts for the part of its events that they saw. Those with no
        event are then scaled a little, so that among the `included` people each arm's share of
        events is exactly that of Aalen and Johansen, however coarse the periods are.
        """
        steps, A = np.c_[: self.steps], self.people.A
        is_partial = self.is_censored & (steps // self.causes == self.last_period)
        exposures = np.where(
            is_partial, self.elapsed(self.has_event, "right"), steps <= self.last_step
        )
        weights, chances = (
            self.people.weights * included,
            self.by_arm_and_step(self.jumps(included)),
        )
        passing = (1 - chances.cumsum(axis=1)).clip(0)
        wanted = self.by_arm_and_step(weights * self.has_event) * passing
        in_arm = np.c_[: self.people.arm_count] == A
        found = chances * ((in_arm * weights) @ (exposures * ~self.events).T)
        scales = np.divide(wanted, found, out=np.ones_like(found), where=found > 0)
        return np.where(self.events, 1.0, exposures * scales[A].T)

"""A problem whose outcome is a time. Its fits are hazards, on a row for each step and person.

Each ending has a payoff, and a mean is the expected payoff. For a risk, the event pays 1 and all
else 0. For the restricted mean, an ending pays its time. One backward loop over the steps gives
the expected payoff and the clever covariate of both.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from sptmle.errors import EstimationError
from sptmle.estimators.estimands import Means
from sptmle.estimators.fitting.fits import Regressions
from sptmle.estimators.fitting.models import Model, Models
from sptmle.estimators.fitting.outcome import OutcomeBasis, OutcomeFit
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.fitting.propensity import Propensity, fit_propensity
from sptmle.estimators.targeting.problem import Problem, Update
from sptmle.estimators.targeting.scores import Progress, Scores
from sptmle.estimators.targeting.weighting import Weighting, in_subgroup
from sptmle.estimators.times.hazards import fit_hazards, fit_uncensored, reaching, stacked
from sptmle.estimators.times.periods import EVENT, Periods

_MOST_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class TimeProblem(Problem):
    periods: Periods

    @classmethod
    def of(cls, fits: Regressions, means: Means, models: Models) -> Self:
        periods = fits.cache.once("periods", lambda: Periods.of(fits.data))
        included = in_subgroup(fits.data, means)
        data = fits.cache.once(
            ("steps", means.subgroup),
            lambda: stacked(fits.data, periods.events, periods.exposures(included)),
        )
        return cls(
            fits,
            means,
            models,
            replace(data, span=periods.horizon if means.is_time else 1.0),
            periods,
        )

    def require_estimable(self) -> None:
        periods, people = self.periods, self.fits.data
        if not periods.has_event.any():
            raise EstimationError("nobody has an event by the horizon")
        super().require_estimable()
        for arm in self.means.arms:
            rows = in_subgroup(people, self.means) & (arm == people.A)
            if periods.is_censored[rows & (periods.times == periods.times[rows].max())].any():
                raise EstimationError("the horizon is past an arm's follow-up")

    def notes(self) -> Iterator[str]:
        count = len(self.periods.ends)
        yield (
            f"The hazard was fitted in {count} period{'s' * (count > 1)} with about equally many "
            "events, and each arm has a baseline of its own in each."
        )

    def outcome_by(self, model: Model) -> OutcomeFit:
        return self.fits.cache.once(
            ("hazards", model), partial(fit_hazards, self.fits, self.periods, model)
        )

    @cached_property
    def weighting(self) -> Weighting:
        return Weighting(
            self.data, self.means, partial(_seen, self.fits, self.periods, self.models)
        )

    def values(self, fit: Predictions) -> np.ndarray:
        return np.tile(self._backward(fit)[0], self.periods.steps)

    def loadings(self, fit: Predictions) -> np.ndarray:
        slopes = reaching(self._by_step(fit.means)) * self._backward(fit)[1]
        return self.periods.steps * self.weighting.population * slopes.reshape(fit.means.shape)

    @cached_property
    def scores(self) -> Scores:
        return self.scores_at(self.outcome.predictions)

    def scores_at(self, fit: Predictions) -> Scores:
        inverse = self._by_step(self.weighting.inverse())
        return self._scores(self.weighting, inverse, fit, self.outcome.basis)

    def normalised_scores(self, weighting: Weighting, fit: Predictions) -> Scores:
        """In each step, an arm's weighted rows stand for as many as the fit says get there."""
        inverse = weighting.inverse()
        expected = reaching(self._by_step(fit.means)) * self._by_step(weighting.population[None])
        found = self._by_step(self.data.outcome_weights * weighting.members * inverse).sum(axis=2)
        scales = (
            self.periods.steps * expected[list(self.means.arms)].sum(axis=2) / found.clip(1e-300)
        )
        return self._scores(
            weighting, self._by_step(inverse) * (scales * (found > 0))[..., None], fit, None
        )

    def constant_fit(self, weighting: Weighting) -> Predictions:
        weights = self.data.outcome_weights * weighting.members * weighting.inverse()
        events, totals = (self._by_step(x).sum(axis=2) for x in (weights * self.data.y, weights))
        hazards = np.zeros((self.data.arm_count, self.periods.steps))
        hazards[list(self.means.arms)] = events / totals.clip(1e-300)
        return Predictions.from_means(hazards.repeat(self.fits.data.n, axis=1))

    def target(
        self, start: Predictions, update: Update, normalised: bool = False
    ) -> tuple[Scores, Predictions, Progress]:
        """H depends on the fit, so the update is repeated until the new H's scores are solved."""
        scores_at = (
            partial(self.normalised_scores, self.weighting) if normalised else self.scores_at
        )
        fit, scores, steps = start, scores_at(start), 0
        for _ in range(_MOST_ROUNDS):
            fit, progress = update(scores, fit)
            scores, steps = scores_at(fit), steps + (progress.steps or 0)
            is_solved = bool(scores.measure(fit)[1][: len(scores.arms)].max() <= 1)
            if is_solved or not progress.converged or not progress.steps:
                break
        is_done = progress.converged and (is_solved or not progress.steps)
        return scores, fit, Progress(steps, is_done, progress.epsilon)

    def covariate_terms(self, fit: Predictions, means: np.ndarray) -> np.ndarray:
        """With what comes from the times of the events within their periods."""
        periods, people, hazards = self.periods, self.fits.data, self._by_step(fit.means)
        fitted = reaching(hazards) * hazards * self._by_step(self.weighting.population[None])
        ratios = fitted.mean(axis=2) / periods.by_arm_and_step(self._jumps).clip(1e-300)
        own = people.A, periods.last_step
        within = np.zeros_like(hazards)
        within[*own, np.arange(people.n)] = (
            self.data.n * self._jumps * ratios[own] * (self._own_payoffs - self._payoffs[own])
        )
        return super().covariate_terms(fit, means) + within.reshape(fit.means.shape)

    def _scores(
        self,
        weighting: Weighting,
        inverse: np.ndarray,
        fit: Predictions,
        basis: OutcomeBasis | None,
    ) -> Scores:
        clever = inverse * self._backward(fit)[1][list(self.means.arms)]
        return Scores(self.data, weighting, clever.reshape(len(clever), -1), basis)

    def _by_step(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(len(values), self.periods.steps, -1)

    def _backward(self, fit: Predictions) -> tuple[np.ndarray, np.ndarray]:
        """Each person's expected payoff, and what ending at each step gains over going on."""
        hazards = self._by_step(fit.means)
        expected, gains = (
            np.full(hazards[:, 0].shape, float(self.means.is_time)),
            np.empty_like(hazards),
        )
        for step in reversed(range(self.periods.steps)):
            gains[:, step] = self._payoffs[:, [step]] - expected
            expected = expected + hazards[:, step] * gains[:, step]
        return expected, gains

    @cached_property
    def _jumps(self) -> np.ndarray:
        return self.periods.jumps(in_subgroup(self.fits.data, self.means))

    @cached_property
    def _own_payoffs(self) -> np.ndarray:
        periods, until = self.periods, self.means.until
        if self.means.is_time:
            return periods.times / periods.horizon
        return 1.0 * ((periods.endings == EVENT) & (until is None or periods.times <= until))

    @cached_property
    def _payoffs(self) -> np.ndarray:
        """Of ending in each step, (arms, steps): the mean of the arm's events, or else of all."""
        periods, own = self.periods, self._own_payoffs
        # Every event gets a trace of weight, which counts where an arm has none.
        traces = [periods.by_arm_and_step(periods.has_event * x).sum(axis=0) for x in (own, 1.0)]
        sums = [periods.by_arm_and_step(self._jumps * x) for x in (own, 1.0)]
        return (sums[0] + 1e-100 * traces[0]) / (sums[1] + 1e-100 * traces[1]).clip(1e-300)


def _seen(fits: Regressions, periods: Periods, models: Models) -> Propensity:
    """The chances of each arm, and of being uncensored in each step."""
    make = partial(fit_uncensored, fits, periods, models.observation)
    uncensored, treated = (
        fits.cache.once(("uncensored", models.observation), make),
        fit_propensity(fits, models),
    )
    return Propensity(np.tile(treated.of_arm, periods.steps), treated.bound, uncensored)

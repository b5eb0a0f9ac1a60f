"""The hazards of the events and of censoring: outcome regressions on a row for each period.

Whatever the learner, each arm has a baseline of its own in every period. So with no covariates
every method gives the estimate of Kaplan and Meier.
"""

from dataclasses import replace

import numpy as np
from scipy.special import logit

from sptmle.errors import InputError
from sptmle.estimators.data.scaled import ScaledSample
from sptmle.estimators.fitting.fits import Regressions
from sptmle.estimators.fitting.fluctuation import maximize
from sptmle.estimators.fitting.models import Model
from sptmle.estimators.fitting.outcome import OutcomeBasis, OutcomeFit, fit_outcome, side_by_side
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.learners.base import Given, Parametric
from sptmle.estimators.times.periods import Periods

# The name of the columns that say which period a row is of. No covariate can have it.
_PERIOD = ""


def stacked(people: ScaledSample, endings: np.ndarray, exposures: np.ndarray) -> ScaledSample:
    """A row for each step and person, with no covariates. A person's rows are one cluster."""
    rows, sample = np.tile(np.arange(people.n), len(endings)), people.sample
    bare = replace(sample, W=sample.W[:, :0], covariates=(), times=None, oracle=None).take(rows)
    Y = np.where(exposures > 0, endings, np.nan).ravel()
    data = ScaledSample.of(
        replace(bare, Y=Y, clusters=rows if sample.clusters is None else bare.clusters)
    )
    groups = rows if people.design.groups is None else people.design.groups[rows]
    return replace(
        data,
        design=replace(data.design, groups=groups),
        # With this factor, a mean over the rows is one over the people.
        outcome_weights=data.weights * exposures.ravel() * len(endings),
        arm_count=people.arm_count,
    )


def fit_hazards(fits: Regressions, periods: Periods, model: Model) -> OutcomeFit:
    """Each cause's hazard among those whom no earlier step has stopped."""
    exposures = periods.exposures(np.ones(fits.data.n, bool))
    return _fit_steps(fits, periods.events, exposures, periods.causes, model)


def fit_uncensored(fits: Regressions, periods: Periods, model: Model) -> np.ndarray | None:
    """The chance that an event in each step would be seen, as (arms, steps x people)."""
    if not periods.is_censored.any():
        return None
    people, numbers, censored = fits.data, np.c_[: len(periods.ends)], periods.is_censored
    is_last = numbers == periods.last_period
    until_event = periods.elapsed(censored, "left")
    exposures = np.where(is_last & periods.has_event, until_event, numbers <= periods.last_period)
    endings = is_last & censored
    hazards = _fit_steps(fits, endings, exposures, 1, model).predictions.means
    hazards = hazards.reshape(people.arm_count, -1, people.n)
    # Censoring within a period hides only the events that come after it.
    hidden = (
        endings @ (1 - periods.elapsed(periods.has_event, "right")) / endings.sum(axis=1).clip(1)
    )
    chances = reaching(hazards) * (1 - hidden[:, None] * hazards)
    return chances.repeat(periods.causes, axis=1).reshape(people.arm_count, -1)


def reaching(hazards: np.ndarray) -> np.ndarray:
    """The chance of reaching each step, from hazards as (arms, steps, people)."""
    chances = np.ones_like(hazards)
    np.cumprod(1 - hazards[:, :-1], axis=1, out=chances[:, 1:])
    return chances


def _fit_steps(
    fits: Regressions, endings: np.ndarray, exposures: np.ndarray, causes: int, model: Model
) -> OutcomeFit:
    """One fit on the rows of all steps, from the learner's fit for each cause."""
    people, steps, data = fits.data, len(endings), stacked(fits.data, endings, exposures)
    by_cause = [
        _fit_periods(fits, endings[cause::causes], exposures[cause::causes], model)
        for cause in range(causes)
    ]

    def interleaved(arrays: np.ndarray) -> np.ndarray:
        """From (causes, arms, periods x people, ...) to (arms, steps x people, ...)."""
        arms, _, *rest = arrays.shape[1:]
        split = arrays.reshape(causes, arms, steps // causes, people.n, *rest)
        return np.moveaxis(split, 0, 2).reshape(arms, data.n, *rest)

    basis, columns = None, side_by_side([f.basis.by_arm if f.basis else None for f in by_cause])
    if columns is not None:
        baselines = np.eye(data.arm_count * steps, dtype=bool).reshape(data.arm_count, steps, -1)
        columns = np.concatenate([interleaved(columns), baselines.repeat(people.n, 1)], axis=2)
        basis = OutcomeBasis(columns, data, fits.cache.another())
    if basis is not None and isinstance(model.learner, Parametric):
        return OutcomeFit(basis.relaxed, basis, by_cause[0].parts)
    logits = interleaved(np.stack([fit.predictions.logits for fit in by_cause]))
    return OutcomeFit(_with_baselines(logits, data, people.n), basis, by_cause[0].parts)


def _fit_periods(
    fits: Regressions, endings: np.ndarray, exposures: np.ndarray, model: Model
) -> OutcomeFit:
    """The learner sees the covariates, the period's number, its overall log odds, and the arm."""
    if isinstance(model.learner, Given):
        raise InputError(
            f"A time needs a hazard, which cannot be had from {model.learner.describe()}. "
            "Name an outcome model to fit."
        )
    people, data = fits.data, stacked(fits.data, endings, exposures)
    odds = logit((endings.sum(axis=1) + 0.5) / (exposures.sum(axis=1) + 1))
    of_period = np.column_stack([np.arange(len(odds)), odds]).repeat(people.n, axis=0)
    W = np.hstack([np.tile(people.sample.W, (len(odds), 1)), of_period])
    sample = replace(data.sample, W=W, covariates=(*people.sample.covariates, _PERIOD, _PERIOD))
    weights = data.outcome_weights / len(odds)
    design = replace(data.design, weights=weights, is_weighted=bool(np.ptp(weights[data.observed])))
    rows = fits.on(replace(data, sample=sample, design=design, outcome_weights=weights))
    if model.covariates is not None:
        model = model._replace(covariates=(*model.covariates, _PERIOD))
    return fit_outcome(rows, model, tuple(range(people.arm_count)))


def _with_baselines(logits: np.ndarray, data: ScaledSample, people: int) -> Predictions:
    """Move each arm's logits in each step until its residuals there sum to zero."""
    moved = logits.reshape(data.arm_count, -1, people).copy()
    y, weights = (values.reshape(-1, people) for values in (data.y, data.outcome_weights))
    for arm, step in np.ndindex(moved.shape[:2]):
        rows = (data.A[:people] == arm) & (weights[step] > 0)
        own = moved[arm, step]
        own += maximize(np.ones(rows.sum()), y[step, rows], own[rows], weights[step, rows])
    return Predictions.from_logits(moved.reshape(logits.shape))

"""A causal effect from a data frame, in one call."""

import logging
import warnings
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from sptmle.analysis import choices, fitted, options, trust
from sptmle.analysis.checks import check_table
from sptmle.analysis.checks.group_sizes import require_two_in_arms
from sptmle.analysis.description import describe_adjustment, describe_rows
from sptmle.analysis.overlap import Overlap
from sptmle.analysis.result import Result
from sptmle.errors import EstimationError, InputError, require_choice, require_whole
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.fits import NuisanceFits
from sptmle.estimators.learners.base import Given
from sptmle.estimators.run import find_effect, run_estimator
from sptmle.estimators.settings import ARMS, ESTIMANDS
from sptmle.tables import Roles, prepare
from sptmle.tables.columns.missing_codes import Declaration
from sptmle.tables.wording import counted

_LOG = logging.getLogger("sptmle")


def estimate(
    frame: Any,
    outcome: Hashable,
    treatment: Hashable,
    *,
    covariates: Iterable[Hashable] | None = None,
    exclude: Iterable[Hashable] | None = None,
    weights: Hashable | None = None,
    cluster: Hashable | None = None,
    estimand: str = "ate",
    estimators: Iterable[str] | None = None,
    variance: str | None = None,
    level: float = 0.95,
    seed: int = 0,
    outcome_model: Any = None,
    propensity: Any = None,
    outcome_covariates: Iterable[Hashable] | None = None,
    propensity_covariates: Iterable[Hashable] | None = None,
    cross_fit: int | None = None,
    propensity_bound: float | str = "auto",
    outcome_predictions: tuple[ArrayLike, ArrayLike] | None = None,
    basis: Any = "auto",
    max_degree: int | None = None,
    num_knots: int | Sequence[int] | None = None,
    smoothness_order: int | None = None,
    n_jobs: int | None = None,
    treated: object = None,
    event: object = None,
    missing: str = "refuse",
    missing_codes: Declaration | None = None,
) -> Result:
    """Estimate the effect of a binary treatment on a binary or continuous outcome.

    Parameters
    ----------
    frame : a pandas or Polars DataFrame, or an Arrow table
        A row for each unit.
    outcome, treatment : column name
    covariates : list of column names, default: all other columns
        The confounders. None of them may be affected by the treatment.
    exclude : list of column names
        Columns that are not covariates.
    weights : column name
        Sampling weights. Rows with a weight of 0 are left out.
    cluster : column name
        Groups whose rows are not independent, such as sites or households.
    estimand : "ate", "att", "atc", "mean1", "mean0", "risk_ratio" or "odds_ratio"
    estimators : list of names, default: ["sptmle"], or ["tmle"] where the outcome fit rules it out
        "sptmle", "tmle", "aipw", "gcomp", "ipw", "difference", "hal", "relaxed_hal",
        "undersmoothed_hal", "kdpe" and "tmle2".
    variance : name, default: each estimator's own
        "leave_one_out", "small_sample", "plugin", "influence", "delta", "welch", "bootstrap"
        or "none".
    level : float
        The confidence level.
    seed : int
        For the folds and the bootstrap. "auto" draws no random number.
    outcome_model : "auto", "hal", "glm", "stack", or a scikit-learn estimator
    propensity : a name as above, a scikit-learn classifier, or each row's probability of treatment
        By default "auto" beside that outcome fit, and "hal" beside any other.
    outcome_covariates, propensity_covariates : list of covariates, default: all
        The covariates that each fit sees.
    cross_fit : int
        A number of folds. Each row's fitted values then come from the other folds.
    propensity_bound : float or "auto"
        The least probability of an arm. "auto" is min(0.1, 5 / (sqrt(n) ln n)).
    outcome_predictions : (q0, q1)
        Your own outcome fit, for the estimators that need no basis.
    basis : "auto", "hal", "glm", or a scikit-learn transformer of the covariates
        The outcome fit. "auto" gives way to outcome_model, outcome_predictions and HAL's options.
    max_degree, num_knots : as in HALRegressor, default: chosen by the size of the data
    smoothness_order : 0 or 1, as in HALRegressor
    n_jobs : int, default: 1
        Threads, or -1 for one on each core. No number depends on it.
    treated, event : label
        The label of the treated, and of a binary outcome's event, unless they are 1, TRUE or yes.
    missing : "refuse", "drop" or "adjust"
        "adjust" takes outcomes to be missing at random, and imputes covariates with an indicator.
    missing_codes : list of numbers or words, or a dict of such lists by column
        Values that stand for a missing one, such as -99.

    Returns
    -------
    Result
        Print it, or use ``to_frame()``, ``diagnostics``, ``warnings``, ``balance``,
        ``unadjusted``, ``e_values``, ``plot_overlap()`` and ``report()``.

    Raises
    ------
    InputError
        For a mistake in the data or the arguments.
    EstimationError
        If these data admit no estimate.
    """
    require_choice("estimand", estimand, ESTIMANDS)
    require_whole("seed", seed, 0)
    methods, threads = choices.checked_estimators(estimators), options.checked_threads(n_jobs)
    roles = Roles(
        outcome,
        treatment,
        covariates=covariates,
        exclude=exclude,
        weights=weights,
        cluster=cluster,
        treated=treated,
        event=event,
        missing=missing,
        missing_codes=missing_codes,
    )
    table = check_table(prepare(frame, roles), frame)
    # At once, since they may explain a refusal or a failed fit.
    _warn(table.warnings)
    if estimand == "odds_ratio" and not table.sample.binary_outcome:
        raise InputError("odds_ratio needs a binary outcome, and this one is not. Use 'ate'.")
    require_two_in_arms(table, ARMS[estimand])
    sample = table.sample
    chosen = choices.choose_settings(
        sample,
        methods,
        options.checked_predictions(
            outcome_predictions, table.index, table.rows, sample.binary_outcome
        ),
        variance,
        outcome_model=options.checked_outcome_model(outcome_model),
        propensity=options.checked_propensity(propensity, table.index, table.rows),
        outcome_covariates=outcome_covariates,
        propensity_covariates=propensity_covariates,
        cross_fit=cross_fit,
        propensity_bound=propensity_bound,
        basis=basis,
        max_degree=max_degree,
        num_knots=num_knots,
        smoothness_order=smoothness_order,
        level=level,
    )
    fits, estimates = NuisanceFits(sample, seed, threads=threads), []
    for settings in chosen:
        _LOG.info("Fitting %s to %s", settings.method, counted(len(sample.A), "row"))
        try:
            estimates.append((settings, run_estimator(fits, estimand, settings)))
        except EstimationError as error:
            advice = " Use the estimand 'ate'." if "ratio is undefined" in str(error) else ""
            raise EstimationError(f"{settings.method} has no estimate: {error}.{advice}") from None

    results = [
        (each, find_effect(fits, DEFINITIONS[estimand], each.estimator).solution, fit)
        for each, fit in estimates
    ]
    overlap = Overlap(results[0][1].problem.propensity, sample, estimand)
    doubts = list(trust.data_warnings(sample, estimand, overlap))
    doubts += [doubt for each in results for doubt in fitted.fit_warnings(*each)]
    _warn(doubts)
    title = DEFINITIONS[estimand].title.format(treatment=repr(treatment), outcome=repr(outcome))
    given = (
        ["propensities"] if isinstance(chosen[0].estimator.models.propensity.learner, Given) else []
    )
    given += [] if outcome_predictions is None else ["outcome predictions"]
    heading = [title, *describe_rows(table), describe_adjustment(table, given)]
    notes = [*table.notes, *fitted.fit_notes(results)]
    if not table.covariate_names and not given:
        notes.append("There are no covariates, so the estimate is not adjusted for confounding.")
    return Result(heading, table, estimand, estimates, overlap, notes, [*table.warnings, *doubts])


def _warn(doubts: list[str]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, UserWarning, stacklevel=3)

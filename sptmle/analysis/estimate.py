"""A causal effect from a data frame, in one call."""

import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

from numpy.typing import ArrayLike

from sptmle.analysis.analyse import analyse
from sptmle.analysis.arguments import choices, supplied
from sptmle.analysis.arguments.questions import choose_questions
from sptmle.analysis.checks import check_table
from sptmle.analysis.display.call import python_call
from sptmle.analysis.result import Result
from sptmle.errors import require_whole
from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.settings import SHARED
from sptmle.tables import Roles, prepare
from sptmle.tables.columns.missing_codes import Declaration


def estimate(
    frame: Any,
    outcome: Hashable,
    treatment: Hashable,
    *,
    covariates: Iterable[Hashable] | None = None,
    exclude: Iterable[Hashable] | None = None,
    categorical: Iterable[Hashable] | None = None,
    weights: Hashable | None = None,
    counts: Hashable | None = None,
    cluster: Hashable | None = None,
    strata: Hashable | Iterable[Hashable] | None = None,
    randomized: bool = False,
    time: Hashable | None = None,
    horizon: float | None = None,
    by: Hashable | None = None,
    estimand: str | Iterable[str] = "ate",
    estimators: Iterable[str] | None = None,
    variance: str | None = None,
    level: float = 0.95,
    seed: int = 0,
    outcome_model: Any = None,
    propensity: Any = None,
    outcome_covariates: Iterable[Hashable] | None = None,
    propensity_covariates: Iterable[Hashable] | None = None,
    cross_fit: int | Mapping[str, int] | None = None,
    propensity_bound: float | str = "auto",
    outcome_predictions: tuple[ArrayLike, ArrayLike] | Mapping[Any, ArrayLike] | None = None,
    basis: Any = "auto",
    max_degree: int | None = None,
    num_knots: int | Sequence[int] | None = None,
    smoothness_order: int | None = None,
    n_jobs: int | None = None,
    treated: object = None,
    control: object = None,
    event: object = None,
    censored: object = None,
    missing: str = "refuse",
    missing_codes: Declaration | None = None,
) -> Result:
    """Estimate the effect of a treatment on a binary or continuous outcome, or a censored time.

    Parameters
    ----------
    frame : a pandas or Polars DataFrame, or an Arrow table
        A row for each unit.
    outcome, treatment : column name
    covariates : list of column names, default: all other columns
        The confounders. None of them may be affected by the treatment.
    exclude : list of column names
        Columns that are not covariates.
    categorical : list of column names
        Covariates whose numbers are codes for categories.
    weights : column name
        Sampling weights. Rows with a weight of 0 are left out.
    counts : column name
        How many people each row stands for.
    cluster : column name
        Groups whose rows are not independent, such as sites or households. To adjust for them
        too, name the column among the covariates.
    strata : column name, or a list of them
        The strata of a survey or, with `randomized`, of the randomization.
    randomized : bool
        Whether the data are from a trial.
    time, horizon : column name, and a number in its unit
        Times of follow-up, and the time by which risks are compared. The outcome then says how
        each follow-up ended.
    by : column name
        Subgroups, each of which gets an estimate.
    estimand : name, or a list of names
        "ate", "att", "atc", "ato", "mean1", "mean0", "risk_ratio", "odds_ratio" or "rmst".
    estimators : list of names, default: ["sptmle"], or ["tmle"] where the outcome fit rules it out
        "sptmle", "tmle", "tilted_tmle", "weighted_tmle", "aipw", "gcomp", "ipw", "difference",
        "hal", "relaxed_hal", "undersmoothed_hal", "kdpe" and "tmle2". On the default fit, "auto",
        "sptmle" stands for tilted_tmle and "tmle" for weighted_tmle, as the result's column
        `method` says. The paper's SP-TMLE needs basis="hal".
    variance : name, default: each estimator's own
        "leave_one_out", "small_sample", "plugin", "influence", "delta", "welch", "bootstrap"
        or "none".
    level : float
        The confidence level.
    seed : int
        For the folds and the bootstrap. "auto" draws no random number.
    outcome_model : "auto", "hal", "glm", "gam", "stack", or a scikit-learn estimator
    propensity : a name as above, a scikit-learn classifier, or known probabilities
        By default "auto" beside that outcome fit, and "hal" beside any other. Probabilities of
        treatment are one number or one for each row, or a dict of those by the arms' labels.
    outcome_covariates, propensity_covariates : list of covariates, default: all
        The covariates that each fit sees.
    cross_fit : a number of folds, or {"folds": 5, "repeats": 20}
        Each row's fitted values then come from the other folds.
    propensity_bound : float or "auto"
        The least probability of an arm. "auto" is min(0.1, 5 / (sqrt(n) ln n)).
    outcome_predictions : (q0, q1), or a dict by the arms' labels
        Your own outcome fit, for the estimators that need no basis.
    basis : "auto", "hal", "glm", or a scikit-learn transformer of the covariates
        The outcome fit. "auto" gives way to outcome_model, outcome_predictions and HAL's options.
    max_degree, num_knots : as in HALRegressor, default: chosen by the size of the data
    smoothness_order : 0 or 1, as in HALRegressor
    n_jobs : int, default: 1
        Threads, or -1 for one on each core. No number depends on it.
    treated, event : label
        The label of the treated, and of a binary outcome's event, unless they are 1, TRUE or yes.
    control : label
        The arm that each of several others is compared with.
    censored : label
        With `time`, the outcome's label for censoring. Any but it and `event` competes.
    missing : "refuse", "drop" or "adjust"
        "adjust" takes outcomes to be missing at random, and imputes covariates with an indicator.
    missing_codes : list of numbers or words, or a dict of such lists by column
        Values that stand for a missing one, such as -99.

    Returns
    -------
    Result
        Print it, or use ``to_frame()``, ``means``, ``tests``, ``curves``, ``influence``,
        ``unadjusted``, ``balance``, ``e_values``, ``diagnostics``, ``warnings``,
        ``plot_overlap()`` and ``report()``.

    Raises
    ------
    InputError
        For a mistake in the data or the arguments.
    EstimationError
        If these data admit no estimate.
    """
    # Most arguments are a role or a setting of the same name.
    given: dict[str, Any] = {
        name: list(x) if isinstance(x, Iterator) else x for name, x in locals().items()
    }
    require_whole("seed", seed, 0)
    estimands = choices.checked_estimands(given["estimand"])
    methods = choices.checked_estimators(given["estimators"])
    threads = choices.checked_threads(n_jobs)
    roles = Roles(**{role.name: given[role.name] for role in fields(Roles)})
    table = check_table(prepare(frame, roles), frame)
    # At once, since they may explain a refusal or a failed fit.
    _warn(table.warnings)
    questions = choose_questions(table, estimands)
    settings = {name: value for name, value in given.items() if name in SHARED} | {
        "outcome_model": supplied.checked_outcome_model(outcome_model),
        "propensity": supplied.checked_propensity(propensity, table),
    }
    predictions = supplied.checked_predictions(outcome_predictions, table)
    chosen = choices.choose_settings(table.sample, methods, predictions, **settings)
    analysis = analyse(table, questions, chosen, NuisanceFits(table.sample, seed, threads=threads))
    _warn(analysis.doubts)
    notes, doubts = [*table.notes, *analysis.notes], [*table.warnings, *analysis.doubts]
    return Result(analysis, python_call(estimate, given), notes, doubts)


def _warn(doubts: list[str]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, UserWarning, stacklevel=3)

"""The estimators that a call to `estimate` asks for, with the defaults for a user's own data."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from sptmle.analysis.arguments.sizing import choose_sizing
from sptmle.errors import InputError, require_choice, require_whole
from sptmle.estimators.learners.base import Given, Learner
from sptmle.estimators.records import Sample
from sptmle.estimators.settings import ESTIMANDS, METHODS, Settings
from sptmle.estimators.settings.released import true_method

ESTIMATORS = tuple(name for name in METHODS if name != "tmle_irls")
# The default is the first of these that can use the outcome fit.
_PREFERRED = ("sptmle", "tmle")
# With any of these, the default basis gives way.
_NAME_ANOTHER_FIT = ("outcome_model", "max_degree", "num_knots", "smoothness_order")


def checked_estimands(estimand: str | Iterable[str]) -> list[str]:
    return _checked_names("estimand", "estimand", estimand, ESTIMANDS)


def checked_estimators(estimators: str | Iterable[str] | None) -> list[str] | None:
    if estimators is None:
        return None
    names = _checked_names("estimators", "estimator", estimators, ESTIMATORS, "tmle_irls")
    if "tmle_irls" in names:
        raise InputError("tmle_irls shows a numerical fault and is for studies. Use 'tmle'.")
    return names


def _checked_names(
    argument: str, noun: str, given: Any, valid: tuple[str, ...], unlisted: str | None = None
) -> list[str]:
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names:
        raise InputError(f"{argument} is empty. Choose from {', '.join(valid)}.")
    for name in names:
        if not isinstance(name, str) or name != unlisted:
            require_choice(noun, name, valid)
    return list(dict.fromkeys(map(str, names)))


def checked_threads(n_jobs: Any) -> int:
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or not n_jobs:
        raise InputError(f"n_jobs must be a number of threads or -1, not {n_jobs!r}.")
    from joblib import effective_n_jobs

    return int(effective_n_jobs(n_jobs))


def choose_settings(
    sample: Sample,
    methods: list[str] | None,
    predictions: np.ndarray | None,
    variance: str | None,
    **options: Any,
) -> list[Settings]:
    """`options` are settings, with None for those that the user left out."""
    given = {name: value for name, value in options.items() if value is not None}
    if "max_degree" in given:
        require_whole("max_degree", given["max_degree"], 1)
    shared = (
        choose_sizing(len(sample.A), sample.W.shape[1], given.get("max_degree"))._asdict() | given
    )
    if predictions is not None and "outcome_model" in given:
        raise InputError("outcome_predictions and outcome_model each name the fit. Keep one.")
    # Each estimator takes the first of these outcome fits that it can use.
    fits = [shared]
    if isinstance(given.get("basis"), str) and given["basis"] == "auto":
        names_hal = predictions is not None or not given.keys().isdisjoint(_NAME_ANOTHER_FIT)
        fits = [*fits[: not names_hal], shared | {"basis": "hal"}]
    if predictions is not None:
        fits.insert(0, shared | {"outcome_model": predictions, "basis": "hal"})
    learners = [_outcome_learner(fit) for fit in fits]

    chosen = []
    for method in methods or [next(m for m in _PREFERRED if _can_use(m, learners[0]))]:
        usable = (f for f, each in zip(fits, learners, strict=True) if _can_use(method, each))
        settings = Settings(method, **next(usable, fits[-1]))
        chosen.append(settings.with_variance(variance).for_sample(sample))
    if predictions is not None and not any(map(_starts_from_given_values, chosen)):
        raise InputError(
            "None of these estimators can start from outcome_predictions, which have no basis. "
            "Add 'tmle' or 'aipw' to estimators, or leave outcome_predictions out."
        )
    return chosen


def _outcome_learner(options: dict[str, Any]) -> Learner:
    return Settings("tmle", **options).estimator.models.outcome.learner


def _can_use(method: str, learner: Learner) -> bool:
    return METHODS[true_method(method, learner)].refusal(learner) is None


def _starts_from_given_values(settings: Settings) -> bool:
    is_given = isinstance(settings.estimator.models.outcome.learner, Given)
    return is_given and settings.method not in ("ipw", "difference")

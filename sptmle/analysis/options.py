"""Check the arguments of `estimate` that are not about the data frame."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from sptmle.errors import InputError
from sptmle.estimators.learners import LEARNERS


def checked_threads(n_jobs: Any) -> int:
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or not n_jobs:
        raise InputError(f"n_jobs must be a number of threads or -1, not {n_jobs!r}.")
    from joblib import effective_n_jobs

    return int(effective_n_jobs(n_jobs))


def _is_stack(choice: Any) -> bool:
    return isinstance(choice, list | tuple) and any(
        hasattr(member, "fit") or (isinstance(member, str) and member in LEARNERS)
        for member in choice
    )


def checked_propensity(propensity: Any, index: pd.Index, rows: np.ndarray) -> Any:
    if propensity is None or isinstance(propensity, str) or _is_stack(propensity):
        return propensity
    if hasattr(propensity, "fit"):
        if isinstance(propensity, type):
            raise InputError(f"propensity is a class. Pass an instance: {propensity.__name__}().")
        if not hasattr(propensity, "predict_proba"):
            raise InputError(
                "The propensity model has no predict_proba. Pass a classifier that has, or wrap "
                "it in sklearn.calibration.CalibratedClassifierCV."
            )
        return propensity
    return _per_row("propensity", propensity, index, rows, probabilities=True)


def checked_outcome_model(model: Any) -> Any:
    if not (model is None or isinstance(model, str) or hasattr(model, "fit") or _is_stack(model)):
        raise InputError(
            "outcome_model must be a name such as 'glm', a scikit-learn estimator, or a list "
            "of those. Fitted values go in outcome_predictions."
        )
    return model


def checked_predictions(
    pair: Any, index: pd.Index, rows: np.ndarray, binary: bool
) -> np.ndarray | None:
    if pair is None:
        return None
    if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
        raise InputError(
            "outcome_predictions must be a pair (q0, q1): each row's predicted outcome without "
            "and with treatment."
        )
    return np.stack([_per_row("outcome_predictions", q, index, rows, binary) for q in pair])


def _per_row(
    name: str, values: Any, index: pd.Index, rows: np.ndarray, probabilities: bool
) -> np.ndarray:
    """One number for each row of the frame, cut down to the rows in use."""
    try:
        numbers = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, one for each row of the data.") from None
    if numbers.shape != index.shape:
        raise InputError(
            f"{name} must have one number for each of the {len(index)} rows of the data, "
            f"but its shape is {numbers.shape}."
        )
    is_reordered = isinstance(values, pd.Series) and not values.index.equals(index)
    if is_reordered and set(values.index) == set(index):
        raise InputError(
            f"{name} has the data's index in another order. Use .reindex(frame.index) to match "
            "rows by label, or .to_numpy() to match them by position."
        )
    numbers = numbers[rows]
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} has missing or infinite values. Give a number for every row.")
    if probabilities and not 0 <= numbers.min() <= numbers.max() <= 1:
        raise InputError(
            f"{name} must be probabilities between 0 and 1, but it runs from "
            f"{numbers.min():.4g} to {numbers.max():.4g}."
        )
    return numbers

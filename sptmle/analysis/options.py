"""Check the arguments of `estimate` that are not about the data frame."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from sptmle.errors import InputError, require_choice
from sptmle.estimators.settings import METHODS

ESTIMATORS = tuple(method for method in METHODS if method != "tmle_irls")
DEFAULT_VARIANCES = {
    "hal": "none",
    "relaxed_hal": "delta",
    "tmle": "small_sample",
    "sptmle": "small_sample",
}


def checked_estimators(estimators: str | Iterable[str] | None, has_predictions: bool) -> list[str]:
    if estimators is None:
        return ["tmle" if has_predictions else "sptmle"]
    is_list = isinstance(estimators, Iterable) and not isinstance(estimators, str)
    names = list(estimators) if is_list else [str(estimators)]
    if not names:
        raise InputError(f"estimators is empty. Choose from {', '.join(ESTIMATORS)}.")
    for name in names:
        if name == "tmle_irls":
            raise InputError("tmle_irls shows a numerical fault and is for studies. Use 'tmle'.")
        require_choice("estimator", name, ESTIMATORS)
    if has_predictions and "tmle" not in names:
        raise InputError(
            "outcome_predictions is an initial fit for 'tmle' alone: the other estimators need "
            "a basis. Add 'tmle' to estimators, or leave outcome_predictions out."
        )
    return list(dict.fromkeys(names))


def checked_propensity(propensity: Any, index: pd.Index, kept: np.ndarray) -> Any:
    if isinstance(propensity, str):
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
    return _per_row("propensity", propensity, index, kept, probabilities=True)


def checked_predictions(pair: Any, index: pd.Index, kept: np.ndarray, binary: bool) -> np.ndarray:
    if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
        raise InputError(
            "outcome_predictions must be a pair (q0, q1): each row's predicted outcome without "
            "and with treatment."
        )
    return np.stack([_per_row("outcome_predictions", q, index, kept, binary) for q in pair])


def _per_row(
    name: str, values: Any, index: pd.Index, kept: np.ndarray, probabilities: bool
) -> np.ndarray:
    """One number for each row of the frame, cut down to the rows in use."""
    try:
        numbers = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, one for each row of the data.") from None
    if numbers.shape != kept.shape:
        raise InputError(
            f"{name} must have one number for each of the {len(kept)} rows of the data, "
            f"but its shape is {numbers.shape}."
        )
    is_reordered = isinstance(values, pd.Series) and not values.index.equals(index)
    if is_reordered and set(values.index) == set(index):
        raise InputError(
            f"{name} has the data's index in another order. Use .reindex(frame.index) to match "
            "rows by label, or .to_numpy() to match them by position."
        )
    numbers = numbers[kept]
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} has missing or infinite values. Give a number for every row.")
    if probabilities and not 0 <= numbers.min() <= numbers.max() <= 1:
        raise InputError(
            f"{name} must be probabilities between 0 and 1, but it runs from "
            f"{numbers.min():.4g} to {numbers.max():.4g}."
        )
    return numbers

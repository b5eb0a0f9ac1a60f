"""Check the learners and the fitted values that a user supplies."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sptmle.errors import InputError, require_between
from sptmle.estimators.learners import LEARNERS
from sptmle.tables import Table
from sptmle.tables.wording import listed, quoted

# So that 0.33 can stand for a third.
_ROUNDING = 0.005


def checked_propensity(propensity: Any, table: Table) -> Any:
    """A learner as it is, and known probabilities as an array."""
    if propensity is None or isinstance(propensity, str) or _is_stack(propensity):
        return propensity
    if hasattr(propensity, "fit"):
        return propensity
    count, is_labelled = len(table.arms), isinstance(propensity, Mapping | pd.DataFrame)
    if count == 2 and not is_labelled:
        return _chances(propensity, table)
    is_equal = isinstance(propensity, Real)
    by_arm = (
        [propensity] * count if is_equal else _in_order_of_arms("propensity", propensity, table)
    )
    chances = np.stack([_chances(each, table) for each in by_arm])
    if np.abs(chances.sum(axis=0) - 1).max() > count * _ROUNDING:
        raise InputError(
            f"The propensities of the {count} arms must add up to 1. Give one number if they are "
            "equal, and otherwise a dict with each arm's under its label."
        )
    return chances / chances.sum(axis=0)


def _chances(given: Any, table: Table) -> np.ndarray:
    if not isinstance(given, Real):
        return _per_row("propensity", given, table, probabilities=True)
    require_between("propensity", given, 0, 1)
    return np.full(len(table.rows), float(given))


def _is_stack(choice: Any) -> bool:
    return isinstance(choice, list | tuple) and any(
        hasattr(member, "fit") or (isinstance(member, str) and member in LEARNERS)
        for member in choice
    )


def checked_outcome_model(model: Any) -> Any:
    if not (model is None or isinstance(model, str) or hasattr(model, "fit") or _is_stack(model)):
        raise InputError(
            "outcome_model must be a name such as 'glm', a scikit-learn estimator, or a list "
            "of those. Fitted values go in outcome_predictions."
        )
    return model


def checked_predictions(by_arm: Any, table: Table) -> np.ndarray | None:
    if by_arm is None:
        return None
    if len(table.arms) > 2 or isinstance(by_arm, Mapping | pd.DataFrame):
        by_arm = _in_order_of_arms("outcome_predictions", by_arm, table)
    elif not isinstance(by_arm, tuple | list | np.ndarray) or len(by_arm) != 2:
        raise InputError(
            "outcome_predictions must be a pair (q0, q1): each row's predicted outcome without "
            "and with treatment."
        )
    binary = table.sample.binary_outcome
    return np.stack([_per_row("outcome_predictions", q, table, binary) for q in by_arm])


def _in_order_of_arms(name: str, by_label: Any, table: Table) -> list[Any]:
    is_labelled = isinstance(by_label, Mapping | pd.DataFrame)
    given = {str(label): by_label[label] for label in by_label} if is_labelled else {}
    if given.keys() != set(table.arms):
        raise InputError(
            f"{name} must be a dict, or a data frame, with an entry for each arm under its label: "
            f"{listed(map(quoted, table.arms))}."
        )
    return [given[label] for label in table.arms]


def _per_row(name: str, values: Any, table: Table, probabilities: bool) -> np.ndarray:
    """One number for each row of the frame, cut down to the rows in use."""
    index = table.index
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
    numbers = numbers[table.rows]
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} has missing or infinite values. Give a number for every row.")
    if probabilities and not 0 <= numbers.min() <= numbers.max() <= 1:
        raise InputError(
            f"{name} must be probabilities between 0 and 1, but it runs from "
            f"{numbers.min():.4g} to {numbers.max():.4g}."
        )
    return numbers

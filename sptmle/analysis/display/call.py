"""The Python call that reproduces a result."""

import re
from collections.abc import Callable, Mapping
from inspect import signature
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

# These may hold a number for each row, which stays out of a page that will be shared.
_FITTED_VALUES = ("propensity", "outcome_predictions")


def python_call(function: Callable[..., object], given: Mapping[str, Any]) -> str:
    """With the arguments that differ from their defaults. Data appear as variables."""
    (frame, _), *others = signature(function).parameters.items()
    lines = [frame]
    for name, parameter in others:
        source = name if name in _FITTED_VALUES and _has_rows(given[name]) else _source(given[name])
        if source != repr(parameter.default):
            lines.append(f"{name}={source}")
    return "\n    ".join([f"sptmle.{function.__name__}(", *(f"{x}," for x in lines)]) + "\n)"


def _has_rows(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(map(_has_rows, value.values()))
    if isinstance(value, list | tuple):
        return any(isinstance(each, Number) or _has_rows(each) for each in value)
    return hasattr(value, "shape") and len(value.shape) > 0


def _source(value: Any) -> str:
    if isinstance(value, np.generic | np.ndarray | pd.Index | pd.Series):
        value = value.tolist()
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_source(k)}: {_source(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | set | frozenset | range | type({}.keys())):
        return f"[{', '.join(map(_source, value))}]"
    if isinstance(value, str | tuple | Number | None):
        return repr(value)
    # scikit-learn spreads a learner over several lines.
    return re.sub(r"\n\s*", " ", repr(value))

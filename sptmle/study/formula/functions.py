"""The operators and functions of the formula language. True is 1 and false is 0."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from sptmle.study.formula.distributions import expit, logit, special


class Function(NamedTuple):
    apply: Callable[..., Any]
    # None for any number from one up.
    arguments: int | None = 1


def _fold(combine: Callable[[Any, Any], Any]) -> Function:
    return Function(lambda *values: reduce(combine, values), None)


_ONE_ARGUMENT_UFUNCS = (
    *("abs", "sign", "floor", "ceil", "round", "sqrt"),
    *("exp", "expm1", "log", "log1p", "log2", "log10"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan"),
)

FUNCTIONS = {
    **{name: Function(getattr(np, name)) for name in _ONE_ARGUMENT_UFUNCS},
    "expit": Function(expit),
    "logit": Function(logit),
    "pnorm": Function(special("ndtr")),
    "qnorm": Function(special("ndtri")),
    "clip": Function(np.clip, 3),
    "min": _fold(np.minimum),
    "max": _fold(np.maximum),
    "sum": _fold(np.add),
    "mean": Function(lambda *values: reduce(np.add, values) / len(values), None),
}

OPERATORS = {
    "+": _fold(np.add),
    "*": Function(np.multiply, 2),
    "/": Function(np.divide, 2),
    "//": Function(np.floor_divide, 2),
    "%": Function(np.mod, 2),
    "**": Function(np.power, 2),
    "negate": Function(np.negative),
    "not": Function(lambda value: 1.0 * (value == 0)),
}

COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}

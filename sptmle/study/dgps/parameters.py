"""A DGP's `parameters`: numbers, constant formulas or text, and the grid that they span."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from sptmle.errors import InputError
from sptmle.study.dgps.process import at_place
from sptmle.study.formula.evaluate import Evaluator
from sptmle.study.formula.parse import CONSTANTS, parse
from sptmle.study.formula.syntax import names_in
from sptmle.study.grids import Choice, grid_points, shortest


def parameter_grid(
    parameters: Mapping[str, Any], allows_text: bool = False
) -> list[dict[str, Choice]]:
    axes, read = {}, _text_or_number if allows_text else _number
    for name, given in parameters.items():
        if name in ("n", "estimator"):
            raise InputError(f"the parameter {name!r} has the name of a table column. Rename it.")
        with at_place(f"parameter {name}"):
            axes[name] = [read(name, x) for x in (given if isinstance(given, list) else [given])]
    return grid_points(axes, "DGPs")


def _text_or_number(name: str, given: float | str) -> Choice:
    """Only text with parentheses can be a constant: 70/30 and 10-20 may well be labels."""
    if isinstance(given, bool):
        return Choice(f"{name}={str(given).lower()}", given)
    if not isinstance(given, str):
        return _number(name, given)
    if "(" in given:
        with suppress(InputError):
            return _number(name, given)
    if not given.isprintable():
        raise InputError(f"{given!r} must be visible text on one line.")
    return Choice(f"{name}={given}", given)


def _number(name: str, given: float | str) -> Choice:
    if isinstance(given, bool):
        raise InputError("it must be a number. Write 1 for true and 0 for false.")
    if isinstance(given, str):
        return Choice(f"{name}={''.join(given.partition('#')[0].split())}", _constant(given))
    return Choice(f"{name}={shortest(given)}", given)


def _constant(text: str) -> float:
    if names_in(text) - set(CONSTANTS) or (node := parse(text, [], {})).draws():
        raise InputError(
            f"{text!r} is not a constant. Give a number, or a formula of numbers such as log(2)."
        )
    value = float(Evaluator({}, np.empty((0, 1))).value(node))
    # As for a number in the file: 4/2 and 2 are one value, with one fingerprint.
    return int(value) if value.is_integer() and abs(value) < 2**53 else value

"""The numbers of a row or a truth that the measures rest on, and whether two sets are the same."""

from collections.abc import Mapping
from math import isclose, isfinite, isnan, nan
from typing import Any, NamedTuple

# A plug-in's other outputs are left out: they are often timings, which never repeat.
COMPARED = ("estimate", "se", "ci_low", "ci_high", "p_value", "truth")
# Wide enough for another CPU's last digits after a solver has magnified them.
TOLERANCE = 1e-6
NEGLIGIBLE = 1e-14

Numbers = dict[str, float]


class Recomputed(NamedTuple):
    # For each case, or None if the time ran out.
    numbers: list[Numbers] | None
    seconds: float


def numbers_of(values: Mapping[str, Any]) -> Numbers:
    return {
        name: values[name] for name in (*COMPARED, "truth_error") if values.get(name) is not None
    }


def first_difference(then: Numbers, now: Numbers) -> str | None:
    """The name of a number that differs beyond rounding and beyond a truth's stated error."""
    errors = then.get("truth_error", 0) + now.get("truth_error", 0)
    # It gives the scale where a value happens to be near 0.
    se = then["se"] if isfinite(then.get("se", nan)) else 0
    for name in COMPARED:
        if name in then and name in now and not (isnan(then[name]) and isnan(now[name])):
            margin = errors + TOLERANCE * (1 if name == "p_value" else se) + NEGLIGIBLE
            if not isclose(then[name], now[name], rel_tol=TOLERANCE, abs_tol=margin):
                return name
    return None

"""An entry of `estimators`, with its grid and its ranges of names written out."""

from collections.abc import Mapping
from typing import Any

from sptmle.errors import InputError
from sptmle.estimators.settings import METHODS
from sptmle.study.dgps.process import at_place
from sptmle.study.file.schema import validated_estimator
from sptmle.study.formula.names import expand_ranges
from sptmle.study.grids import Choice, grid_points, member_name, shortest

LISTS_OF_COVARIATES = ("outcome_covariates", "propensity_covariates")


def expand_estimator(entry: str | Mapping[str, Any]) -> list[str | dict[str, Any]]:
    """An entry without a grid for each point of the grid."""
    if isinstance(entry, str):
        return [entry]
    fixed = {key: value for key, value in entry.items() if key != "grid"}
    family = _family(fixed)
    with at_place(f"Estimator {family!r}" if family else "An estimator with no name"):
        if "grid" not in entry:
            return [_with_ranges_expanded(fixed)]
        axes = {key: _axis(key, given, fixed) for key, given in entry["grid"].items()}
        return [_member(fixed, point) for point in grid_points(axes, "estimators")]


def _family(entry: Mapping[str, Any]) -> str:
    return entry.get("name") or entry.get("method") or _function(entry).rpartition(":")[2]


def _function(entry: Mapping[str, Any]) -> str:
    return entry.get("plugin") or entry.get("analyse", "")


def _axis(key: str, given: Any, fixed: Mapping[str, Any]) -> list[Choice]:
    if key in ("name", "plugin", "analyse", "inputs", "options", "grid"):
        raise InputError(f"a grid cannot vary {key}. List settings, or a plug-in's own options.")
    if key in (fixed.get("options", {}) if _function(fixed) else fixed):
        raise InputError(f"{key} is both in its grid and outside it. Keep one.")
    if isinstance(given, Mapping):
        if given.keys() & {"learner", "transformer", "plugin", "options"}:
            raise InputError(f"grid, {key}: a mapping labels values. Put this value in a [list].")
        return [Choice(label, value) for label, value in given.items()]
    return [
        Choice(f"{key}={_shown(x)}", x) for x in (given if isinstance(given, list) else [given])
    ]


def _shown(value: Any) -> str:
    """Without commas, which part the settings in a member's name."""
    if isinstance(value, Mapping):
        return "+".join(
            _shown(item) if isinstance(item, str | Mapping) else f"{key}:{_shown(item)}"
            for key, item in value.items()
        )
    if isinstance(value, list):
        return "+".join(map(_shown, value)) or "none"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return value if isinstance(value, str) else shortest(value)


def _member(fixed: dict[str, Any], point: dict[str, Choice]) -> dict[str, Any]:
    values = {key: choice.value for key, choice in point.items()}
    if _function(fixed):
        member = fixed | {"options": fixed.get("options", {}) | values}
    else:
        # A name that is a method stands for it, which the member's longer name would not.
        implied = {"method": fixed["name"]} if fixed.get("name") in METHODS else {}
        member = validated_estimator(implied | fixed | values)
        if "method" not in member:
            raise InputError("it needs a method, beside its grid or in it, or a plugin.")
    # With no name, the method heads each member's name, and need not come again.
    labelled = [choice for key, choice in point.items() if key != "method" or _family(fixed)]
    return _with_ranges_expanded(member) | {"name": member_name(_family(member), labelled)}


def _with_ranges_expanded(entry: dict[str, Any]) -> dict[str, Any]:
    return entry | {
        key: expand_ranges(entry[key]) for key in LISTS_OF_COVARIATES if entry.get(key) is not None
    }

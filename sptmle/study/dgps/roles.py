"""A DGP's `roles`: its tables, read for the built-in estimators as `sptmle estimate` reads one."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sptmle.errors import InputError
from sptmle.estimators.records import Sample

if TYPE_CHECKING:
    import pandas as pd

    from sptmle.tables import Table

_COLUMN = {"type": "string"}
_COLUMNS = {"type": ["string", "array"], "items": _COLUMN}
_LABEL = {"type": ["string", "number", "boolean"]}
ROLES_SCHEMA: dict[str, Any] = {
    "description": "What the table's columns are, for the built-in estimators.",
    "type": "object",
    "required": ["treatment", "outcome"],
    "additionalProperties": False,
    "properties": {
        **dict.fromkeys(
            ("treatment", "outcome", "time", "cluster", "weights", "subgroup"), _COLUMN
        ),
        **dict.fromkeys(("covariates", "exclude", "categorical", "strata"), _COLUMNS),
        **dict.fromkeys(("treated", "control", "event", "censored"), _LABEL),
        "randomized": {"type": "boolean"},
    },
}


@dataclass(frozen=True)
class Reading:
    """The roles, and the labels that they gave on one table. Every other must have the same."""

    roles: dict[str, Any]
    arm_labels: tuple[str, ...]
    event: str | None
    # The estimators see the outcome's own numbers, and no coding of them.
    keeps_numbers: bool
    warnings: list[str]
    example: Sample = field(repr=False)

    @property
    def arms(self) -> tuple[str, ...]:
        return self.arm_labels[1:] if len(self.arm_labels) > 2 else ()

    def sample(self, frame: "pd.DataFrame", missing: str) -> Sample:
        outcome = frame.get(self.roles["outcome"])
        if not (self.keeps_numbers and _holds_numbers(outcome)):
            table = self._table(frame, missing)
            if table.event != self.event:
                raise InputError(f"its event is {table.event!r}, not {self.event!r}")
            return table.sample
        # By chance an outcome may have one value, or two. It must not be taken for labels then.
        numbers = _numbers(outcome)
        stand_in = np.where(np.isfinite(numbers), np.arange(len(frame)), numbers)
        table = self._table(frame.assign(**{outcome.name: stand_in}), missing)
        Y = numbers[table.rows]
        return replace(table.sample, Y=Y, binary_outcome=self.event is not None and _is_binary(Y))

    def _table(self, frame: "pd.DataFrame", missing: str) -> "Table":
        table = _prepared(frame, self.roles, missing)
        if table.arms != self.arm_labels:
            raise InputError(f"its arms are {list(table.arms)}, not {list(self.arm_labels)}")
        return table


def _holds_numbers(column: Any) -> bool:
    return hasattr(column, "dtype") and column.dtype.kind in "biuf"


def _numbers(column: "pd.Series") -> np.ndarray:
    return column.to_numpy(float, na_value=np.nan)


def _is_binary(values: np.ndarray) -> bool:
    return bool(np.all((values == 0) | (values == 1) | np.isnan(values)))


def learn_reading(
    frame: "pd.DataFrame", roles: Mapping[str, Any], horizon: float | None
) -> Reading:
    roles = dict(roles)
    if "time" in roles:
        if horizon is None:
            raise InputError("it has a time, so the study needs a `horizon`. Add one.")
        roles["horizon"] = horizon
    table = _prepared(frame, roles, "adjust")
    warnings = [_for_a_study(text) for text in table.warnings]
    if "covariates" not in roles:
        # Every other column is then a covariate, be it an ID or a copy of the outcome.
        try:
            _prepared(frame, roles, "adjust", screen=True)
        except InputError as error:
            warnings.append(f"`sptmle estimate` would refuse its table. {error}")
    outcome = frame.get(roles["outcome"])
    keeps_numbers = (
        not roles.keys() & {"time", "event"}
        and _holds_numbers(outcome)
        and np.array_equal(_numbers(outcome)[table.rows], table.sample.Y, equal_nan=True)
    )
    return Reading(roles, table.arms, table.event, keeps_numbers, warnings, table.sample)


def _prepared(
    frame: "pd.DataFrame", roles: Mapping[str, Any], missing: str, screen: bool = False
) -> "Table":
    from sptmle.tables import Roles, prepare

    given = {"by" if role == "subgroup" else role: value for role, value in roles.items()}
    with _reworded():
        table = prepare(frame, Roles(**given, missing=missing), screen=screen)
    if [label.lower() for label in table.subgroups] not in ([], ["0", "1"], ["false", "true"]):
        raise InputError("subgroup must name a column of 0 and 1, or of FALSE and TRUE.")
    return table


@contextmanager
def _reworded() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(_for_a_study(str(error))) from None


def _for_a_study(message: str) -> str:
    """The messages name the flags of `sptmle estimate`."""
    message = re.sub(r"--(\w+) ([A-Z]+) \(\1= in Python\)", r"`\1: \2` under `roles`", message)
    flags = [x for x in re.findall(r"--(\w+)", message) if x in ROLES_SCHEMA["properties"]]
    return (
        f"{message} In a study, --{flags[0]} is `{flags[0]}` under `roles`." if flags else message
    )

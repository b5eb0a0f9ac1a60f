"""A DGP whose tables come from the user's own function, in R or Python."""

import signal
import threading
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sptmle.errors import InputError, suggest
from sptmle.estimators.records import Sample
from sptmle.study.context import Context
from sptmle.study.dgps.base import DGP, PER_SAMPLE, Drawn, Truth
from sptmle.study.dgps.declared_truths import (
    DeclaredTruth,
    declared_truth,
    finite_truth,
    for_arm,
    read_source,
)
from sptmle.study.dgps.parameters import parameter_grid
from sptmle.study.dgps.process import at_place
from sptmle.study.dgps.roles import ROLES_SCHEMA, Reading, learn_reading
from sptmle.study.failures import blaming, is_machine_fault
from sptmle.study.functions import Function, call_seeded, noting_warnings, read_function
from sptmle.study.grids import member_name
from sptmle.study.r.function import GeneratedTable, RFunction, RTable
from sptmle.study.r.wire import plain
from sptmle.study.seeds import derive_seed, digest

if TYPE_CHECKING:
    import pandas as pd

_ONE_TRUTH = {"type": ["number", "string"]}
KEYS: dict[str, Any] = {
    "generate": {"description": "FILE:FUNCTION, which returns a data frame.", "type": "string"},
    "truth": {
        "description": "For each estimand a number, a formula or FILE:FUNCTION, or one by arm.",
        "type": "object",
        "additionalProperties": {
            "type": [*_ONE_TRUTH["type"], "object"],
            "additionalProperties": _ONE_TRUTH,
        },
    },
    "roles": ROLES_SCHEMA,
}
# A DGP may fail now and then. It is refused only if this many tries in a row fail.
TRIES = 5


@dataclass(frozen=True)
class _Drawn(Drawn):
    made: "pd.DataFrame | GeneratedTable"
    truths: Mapping[str, Any]
    dgp: "GeneratedDGP"

    @cached_property
    def _frame(self) -> "pd.DataFrame":
        if not isinstance(self.made, GeneratedTable):
            return self.made
        with blaming("the DGP", InputError):
            return self.made.frame()

    def table(self) -> "pd.DataFrame":
        return self._frame

    def table_in_r(self) -> RTable:
        return self.made if isinstance(self.made, GeneratedTable) else super().table_in_r()

    def sample(self) -> Sample:
        return self.sample_for("adjust")

    def sample_for(self, missing: str) -> Sample:
        assert self.dgp.reading is not None
        return self.dgp.reading.sample(self._frame, missing)

    def truth(self, estimand: str, arm: str | None) -> float | None:
        source = self.dgp.generate.reference
        if estimand in self.truths:
            return finite_truth(for_arm(self.truths[estimand], arm, source), source)
        if (estimand, arm) not in self.dgp.declared:
            raise InputError(f"{source} gave no truth for {estimand}.")
        return None


@dataclass(frozen=True)
class GeneratedDGP(DGP):
    generate: Function
    # As the study file has them.
    texts: dict[str, str] = field(default_factory=dict)
    # By estimand and arm.
    declared: dict[tuple[str, str | None], DeclaredTruth] = field(default_factory=dict)
    # The estimands for which each table comes with its own truth.
    per_sample: tuple[str, ...] = ()
    reading: Reading | None = None
    rows_for_each_n: float = 1

    @cached_property
    def seed_key(self) -> str:
        return digest(["generate", self.generate.fingerprint, self.parameters])

    @property
    def plugins(self) -> tuple[Function, ...]:
        return (self.generate,)

    def truth_plugins(self, estimand: str) -> tuple[Function, ...]:
        truths = (truth for (name, _), truth in self.declared.items() if name == estimand)
        return tuple(dict.fromkeys(function for truth in truths for function in truth.functions))

    @property
    def arms(self) -> tuple[str, ...]:
        if self.reading is not None:
            return self.reading.arms
        return tuple(dict.fromkeys(arm for _, arm in self.declared if arm is not None))

    @property
    def warnings(self) -> list[str]:
        return self.reading.warnings if self.reading else []

    def describe(self) -> dict[str, str]:
        if self.reading is None:
            return self.texts
        seen = ", ".join(dict.fromkeys(self.reading.example.covariates))
        return self.texts | {"columns seen": seen or "none"}

    def shape(self, n: int) -> tuple[int, int]:
        covariates = self.reading.example.W.shape[1] if self.reading else 1
        return max(1, round(n * self.rows_for_each_n)), covariates

    def require_defined(self, estimand: str) -> None:
        for arm in self.arms or [None]:
            if estimand not in self.per_sample and (estimand, arm) not in self.declared:
                known = dict.fromkeys([*(name for name, _ in self.declared), *self.per_sample])
                if estimand in known:
                    raise InputError(
                        f"DGP {self.name!r} has several arms, and no truth of {estimand} for the "
                        f"arm {arm!r}. Write `truth: {{{estimand}: {{{arm}: ..., ...}}}}`."
                    )
                raise InputError(
                    f"DGP {self.name!r} has no truth for the estimand {estimand!r}. "
                    f"{suggest(estimand, known) + ' ' if known else ''}The study's `estimand` "
                    "must name truths that are under `truth` or that `generate` returns."
                )

    def truth(self, estimand: str, arm: str | None, n: int) -> Truth:
        if estimand in self.per_sample:
            return PER_SAMPLE
        with at_place(f"DGP {self.name!r}: the truth of {estimand}"):
            return self.declared[estimand, arm].compute(estimand, arm, n)

    def truth_key(self, estimand: str, arm: str | None, n: int) -> tuple[object, ...]:
        if estimand in self.per_sample:
            return ("per sample",)
        with at_place(f"DGP {self.name!r}: the truth of {estimand}"):
            return self.declared[estimand, arm].key(estimand, arm, n)

    def draw(self, seed: int, n: int) -> _Drawn:
        with blaming(self.generate.reference, InputError):
            if isinstance(self.generate, RFunction):
                table = GeneratedTable(self.generate, seed, n, self.parameters)
                made, truths = table, plain(table.truths) or {}
            else:
                leading = n, np.random.default_rng(seed)
                made, truths = _parts(call_seeded(self.generate, seed, leading, self.parameters))
        if not isinstance(truths, Mapping):
            raise InputError("the `truth` that it returns must name its estimands.")
        return _Drawn(made, truths, self)

    def example(self) -> Sample:
        if self.reading is None:
            raise InputError(
                "it has no `roles`, so only `analyse` functions can run on its table. Add "
                "`roles: {treatment: COLUMN, outcome: COLUMN}` to it."
            )
        return self.reading.example

    def likeness(self) -> Hashable:
        return self.reading and super().likeness()


def _parts(returned: Any) -> tuple[Any, Any]:
    """The table and the truths in what a Python function returned."""
    import pandas as pd

    from sptmle.tables.columns.frames import as_pandas

    is_pair = isinstance(returned, Mapping) and returned.keys() <= {"data", "truth"}
    data, truths = (returned.get("data"), returned.get("truth")) if is_pair else (returned, None)
    if not (isinstance(data, pd.DataFrame) or hasattr(data, "__arrow_c_stream__")):
        raise InputError(
            "it must return a data frame, or a dict of data and truth, not a "
            f"{type(data).__name__}."
        )
    frame = data if isinstance(data, pd.DataFrame) else as_pandas(data)
    # R has no index, and estimators in both languages must see the same columns.
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    return frame.reset_index(drop=True), {} if truths is None else truths


def expand(entry: Mapping[str, Any], context: Context) -> list[GeneratedDGP]:
    family = entry["name"]
    with at_place(f"DGP {family!r}"):
        grid = parameter_grid(entry.get("parameters", {}), allows_text=True)
        generate = read_function(entry["generate"], context)
        leading = ("n",) if isinstance(generate, RFunction) else ("n", "rng")
        generate.require_signature(leading, grid[0])
        sources = {}
        for estimand, given in entry.get("truth", {}).items():
            for arm, each in given.items() if isinstance(given, Mapping) else [(None, given)]:
                with at_place(f"the truth of {estimand}"):
                    sources[estimand, arm] = read_source(each, context)
    labels = {
        name: list(dict.fromkeys(str(point[name].value) for point in grid))
        for name in grid[0]
        if any(isinstance(point[name].value, str) for point in grid)
    }
    members = []
    for point in grid:
        name = member_name(family, point.values())
        parameters = {key: choice.value for key, choice in point.items()}
        with at_place(f"DGP {name!r}"):
            declared = {key: declared_truth(x, parameters, labels) for key, x in sources.items()}
            dgp = GeneratedDGP(name, family, parameters, "", generate, _texts(entry), declared)
            if "roles" in entry or not {name for name, _ in declared} >= set(context.estimands):
                dgp = _tried(dgp, entry.get("roles"), context)
        members.append(_completed(dgp, context))
    return members


def _texts(entry: Mapping[str, Any]) -> dict[str, str]:
    texts = {"generate": entry["generate"]}
    texts |= {f"truth of {name}": str(given) for name, given in entry.get("truth", {}).items()}
    roles = ", ".join(f"{role}: {given}" for role, given in entry.get("roles", {}).items())
    return texts | ({"roles": roles} if roles else {})


def _tried(dgp: GeneratedDGP, roles: Mapping[str, Any] | None, context: Context) -> GeneratedDGP:
    """With what only a table can tell: its own truths, and how its columns are to be read."""
    n, errors = max(context.sample_sizes), []
    for number in range(TRIES):
        try:
            with _time_limit(context.replicate_timeout), noting_warnings([]):
                drawn = dgp.draw(derive_seed("trial", dgp.seed_key, number), n)
                dgp = replace(dgp, per_sample=tuple(drawn.truths))
                if roles is None:
                    return dgp
                with at_place("roles"):
                    reading = learn_reading(drawn.table(), roles, context.horizon)
                return replace(dgp, reading=reading, rows_for_each_n=len(drawn.table()) / n)
        except InputError as error:
            if is_machine_fault(error):
                raise
            errors.append(error)
    raise errors[0]


def _completed(dgp: GeneratedDGP, context: Context) -> GeneratedDGP:
    declared = dict(dgp.declared)
    for (estimand, arm), truth in dgp.declared.items():
        # One function may give the truths of all the arms.
        if arm is None and truth.functions:
            declared |= {(estimand, each): truth for each in dgp.arms}
        elif arm is not None and arm not in dgp.arms:
            arms = f"Its arms are {', '.join(dgp.arms)}." if dgp.arms else "It has only two arms."
            raise InputError(f"DGP {dgp.name!r}: {estimand} has a truth for {arm!r}. {arms}")
    # Roles change what the built-in estimators see, but not the tables.
    fingerprint = digest([dgp.seed_key, dgp.reading and dgp.reading.roles])
    dgp = replace(dgp, fingerprint=fingerprint, declared=declared)
    for estimand, arm in declared:
        for n in context.sample_sizes:
            dgp.truth_key(estimand, arm, n)  # A mistake in a formula shows here.
    return dgp


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """No other process watches this one while the study is read."""

    def interrupt(*_: object) -> None:
        raise InputError(f"`generate` ran longer than replicate_timeout ({seconds:g} s).")

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGALRM, interrupt)
    timer = signal.setitimer(signal.ITIMER_REAL, min(seconds, 1e8))
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler)

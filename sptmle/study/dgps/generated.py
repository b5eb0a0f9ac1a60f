"""A DGP whose tables come from the user's own function, in R or Python."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sptmle.errors import InputError, suggest
from sptmle.estimators.records import Sample
from sptmle.study.dgps.base import DGP, PER_SAMPLE, Drawn, Truth
from sptmle.study.dgps.declared_truths import (
    DeclaredTruth,
    finite_truth,
    for_arm,
)
from sptmle.study.dgps.process import at_place
from sptmle.study.dgps.roles import Reading
from sptmle.study.failures import blaming
from sptmle.study.functions import Function, call_seeded
from sptmle.study.r.function import GeneratedTable, RFunction, RTable, SeededRequest
from sptmle.study.r.wire import plain
from sptmle.study.seeds import digest

if TYPE_CHECKING:
    import pandas as pd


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
    # The study's other estimands. If there is one, a table's own truth need not name it.
    undeclared: tuple[str, ...] = ()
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
                table = GeneratedTable(self.generate.script, self.r_request(n).with_seed(seed))
                made, truths = table, plain(table.truths)
            else:
                leading = n, np.random.default_rng(seed)
                made, truths = _parts(call_seeded(self.generate, seed, leading, self.parameters))
        truths = {} if truths is None else truths
        if not isinstance(truths, Mapping):
            if len(self.undeclared) != 1:
                raise InputError("the `truth` that it returns must name its estimands.")
            truths = {self.undeclared[0]: truths}
        return _Drawn(made, truths, self)

    def r_request(self, n: int) -> SeededRequest:
        assert isinstance(self.generate, RFunction)
        if n not in self._r_requests:
            self._r_requests[n] = self.generate.generating(n, self.parameters)
        return self._r_requests[n]

    @cached_property
    def _r_requests(self) -> dict[int, SeededRequest]:
        return {}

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
    return frame.reset_index(drop=True), truths

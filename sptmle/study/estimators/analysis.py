"""An estimator that is a function of the replicate's table, in R or Python."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sptmle.errors import EstimationError, InputError
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.records import Estimate
from sptmle.study.context import Context
from sptmle.study.dgps.base import DGP
from sptmle.study.estimators.base import EstimatorEntry, Shared
from sptmle.study.estimators.returned import as_estimate, result_for
from sptmle.study.failures import blaming
from sptmle.study.functions import (
    Function,
    arguments_of,
    call_seeded,
    read_function,
)
from sptmle.study.r.function import RFunction, SeededRequest
from sptmle.study.r.wire import plain
from sptmle.study.seeds import digest
from sptmle.study.warning_texts import WarningTexts, note_warning


class _Answer(NamedTuple):
    # Or the EstimationError.
    returned: Any
    warnings: list[str]
    seconds: float


@dataclass(frozen=True)
class AnalyseEntry(EstimatorEntry):
    function: Function
    # Those of the study, by which it may label its results.
    estimands: frozenset[str]
    wants_rng: bool

    @property
    def plugins(self) -> tuple[Function, ...]:
        return (self.function,)

    def describe(self) -> dict[str, Any]:
        return {**self.options, "analyse": self.function.reference}

    def try_on(self, dgp: DGP, n: int, estimands: tuple[str, ...], is_typical: bool) -> None:
        """Every DGP has a table."""

    def estimate(self, shared: Shared, estimand: str, arm: str | None) -> Estimate | None:
        """The function is called once, however many estimands and arms there are."""
        if (answer := shared.kept.get(self.fingerprint)) is None:
            answer = shared.kept[self.fingerprint] = self._answer(shared)
        else:
            shared.borrowed = answer.seconds
        for text in answer.warnings:
            note_warning(text)
        if isinstance(answer.returned, EstimationError):
            raise answer.returned
        result = result_for(answer.returned, estimand, arm, self.estimands)
        is_ratio = estimand in DEFINITIONS and DEFINITIONS[estimand].is_ratio
        return None if result is None else as_estimate(result, is_ratio)

    def _answer(self, shared: Shared) -> _Answer:
        started, texts = time.perf_counter(), WarningTexts()
        try:
            with texts:
                returned = self._call(shared, shared.key.seed_for("plug-in"))
        except EstimationError as error:
            returned = error
        return _Answer(returned, texts, time.perf_counter() - started + shared.borrowed)

    def _call(self, shared: Shared, seed: int) -> Any:
        function = self.function
        if isinstance(function, RFunction):
            table = shared.drawn.table_in_r()
            with blaming("the plug-in", EstimationError):
                reply = function.script.send(self.r_request.with_seed(seed), needs=table)
                shared.borrowed = reply.seconds_ahead
                return plain(reply.result(), self._labels)
        frame = shared.drawn.table().copy()
        rng = {"rng": np.random.default_rng(seed)} if self.wants_rng else {}
        with blaming("the plug-in", EstimationError):
            return call_seeded(function, seed, (frame,), {**self.options, **rng})

    @cached_property
    def r_request(self) -> SeededRequest:
        assert isinstance(self.function, RFunction)
        return self.function.analysing(self.options)

    @cached_property
    def _labels(self) -> frozenset[str]:
        return self.estimands.union(DEFINITIONS)


def read_analysis(name: str, given: Mapping[str, Any], context: Context) -> EstimatorEntry:
    for key in sorted(set(given) - {"analyse", "options"}):
        raise InputError(f"with `analyse` it takes no {key}. Put its arguments under options.")
    function, options = read_function(given["analyse"], context), given.get("options", {})
    is_python = not isinstance(function, RFunction)
    wants_rng = is_python and "rng" in arguments_of(function) and "rng" not in options
    function.require_signature(("data",), [*options, *["rng"] * wants_rng])
    fingerprint = digest(["analyse", function.fingerprint, options])
    return AnalyseEntry(
        name, fingerprint, options, function, frozenset(context.estimands), wants_rng
    )

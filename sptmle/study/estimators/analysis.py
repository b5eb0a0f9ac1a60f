"""An estimator that is a function of the replicate's table, in R or Python."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sptmle.errors import EstimationError
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.records import Estimate
from sptmle.study.context import Context
from sptmle.study.dgps.base import Drawn
from sptmle.study.estimators.returned import as_estimate, result_for
from sptmle.study.failures import blaming
from sptmle.study.functions import Function, arguments_of, call_seeded
from sptmle.study.r.function import RFunction


@dataclass(frozen=True)
class Analysis:
    function: Function
    options: Mapping[str, Any]
    # Those of the study, by which it may label its results.
    estimands: frozenset[str]
    wants_rng: bool

    def run(self, drawn: Drawn, seed: int) -> Any:
        """What the function returns. Raises EstimationError for whatever it does wrong."""
        function = self.function
        if isinstance(function, RFunction):
            table = drawn.table_in_r()
            with blaming("the plug-in", EstimationError):
                return function.analyse(
                    table, seed, self.options, self.estimands.union(DEFINITIONS)
                )
        frame = drawn.table().copy()
        rng = {"rng": np.random.default_rng(seed)} if self.wants_rng else {}
        with blaming("the plug-in", EstimationError):
            return call_seeded(function, seed, (frame,), {**self.options, **rng})

    def estimate_in(self, returned: Any, estimand: str, arm: str | None) -> Estimate | None:
        result = result_for(returned, estimand, arm, self.estimands)
        is_ratio = estimand in DEFINITIONS and DEFINITIONS[estimand].is_ratio
        return None if result is None else as_estimate(result, is_ratio)


def checked_analysis(function: Function, options: Mapping[str, Any], context: Context) -> Analysis:
    is_python = not isinstance(function, RFunction)
    wants_rng = is_python and "rng" in arguments_of(function) and "rng" not in options
    function.require_signature(("data",), [*options, *["rng"] * wants_rng])
    return Analysis(function, options, frozenset(context.estimands), wants_rng)

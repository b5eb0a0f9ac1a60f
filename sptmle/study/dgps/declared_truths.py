"""The `truth` of a DGP with `generate`: numbers, formulas of its parameters, or functions."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite, nan
from numbers import Real
from typing import Any

import numpy as np

from sptmle.errors import InputError
from sptmle.study.context import Context
from sptmle.study.dgps.base import Truth
from sptmle.study.failures import blaming
from sptmle.study.formula.evaluate import Evaluator
from sptmle.study.formula.parse import parse
from sptmle.study.functions import Function, arguments_of, call_seeded, read_function
from sptmle.study.r.function import RFunction
from sptmle.study.seeds import derive_seed

_Z_999 = 3.290526731491926
# As for a truth that is integrated.
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class FormulaTruth:
    text: str
    # The parameters, and for each that holds text all the values that it has in the grid.
    parameters: dict[str, Any]
    labels: dict[str, list[str]]

    functions = ()

    def key(self, estimand: str, arm: str | None, n: int) -> tuple[object, ...]:
        return "given", self.compute(estimand, arm, n).value

    def compute(self, estimand: str, arm: str | None, n: int) -> Truth:
        numbers = {x: value for x, value in self.parameters.items() if x not in self.labels}
        codes = {
            name: np.array([float(labels.index(str(self.parameters[name])))])
            for name, labels in self.labels.items()
        }
        node = parse(self.text, codes, {**numbers, "n": n}, self.labels)
        if node.draws():
            raise InputError(f"{self.text!r} draws a random number. To simulate, use a function.")
        value = np.ravel(Evaluator(codes, np.empty((0, 1))).value(node))[0]
        return Truth(finite_truth(value, repr(self.text)))


@dataclass(frozen=True)
class FunctionTruth:
    function: Function
    # Those that the function takes.
    parameters: dict[str, Any]
    # Those of n and rng that it asks for.
    wants: tuple[str, ...]

    @property
    def functions(self) -> tuple[Function, ...]:
        return (self.function,)

    def key(self, estimand: str, arm: str | None, n: int) -> tuple[object, ...]:
        return self.function.fingerprint, self._arguments(n), estimand, arm

    def compute(self, estimand: str, arm: str | None, n: int) -> Truth:
        function, arguments = self.function, self._arguments(n)
        seed = derive_seed("truth", function.fingerprint, arguments)
        with blaming(function.reference, InputError):
            if isinstance(function, RFunction):
                given = function.call(seed, arguments, frozenset({estimand, "truth"}))
            else:
                rng = {"rng": np.random.default_rng(seed)} if "rng" in self.wants else {}
                given = call_seeded(function, seed, (), arguments | rng)
        if isinstance(given, Mapping):
            given = given.get(estimand, given)
        given = for_arm(given, arm, function.reference)
        if not (isinstance(given, Mapping) and given.keys() == {"truth", "se"}):
            return Truth(finite_truth(given, function.reference), error=nan)
        error = _Z_999 * abs(finite_truth(given["se"], function.reference))
        return Truth(finite_truth(given["truth"], function.reference), error, error <= _TOLERANCE)

    def _arguments(self, n: int) -> dict[str, Any]:
        return self.parameters | ({"n": n} if "n" in self.wants else {})


DeclaredTruth = FormulaTruth | FunctionTruth


def read_source(given: float | str, context: Context) -> str | Function:
    """What the members of a grid share: a formula's text, or a function."""
    if isinstance(given, str) and re.search(r"\.(py|R|r)(:|$)", given):
        return read_function(given, context)
    return str(given)


def declared_truth(
    source: str | Function, parameters: dict[str, Any], labels: dict[str, list[str]]
) -> DeclaredTruth:
    if isinstance(source, str):
        return FormulaTruth(source, parameters, labels)
    takes = arguments_of(source)
    used = {x: value for x, value in parameters.items() if x in takes or "..." in takes}
    # With a default, as in `n = 1e6`, it is the size of the function's own simulation.
    wants = ["n"] * takes.get("n", False)
    wants += ["rng"] * ("rng" in takes and not isinstance(source, RFunction))
    # A misspelt parameter would leave the function with its default, and the truth wrong.
    for name in takes.keys() - used.keys() - {"..."}:
        if twins := [x for x in parameters.keys() - takes.keys() if _letters(x) == _letters(name)]:
            raise InputError(f"{source.reference} takes {name}, but the parameter is {twins[0]}.")
    source.require_signature((), [*used, *wants])
    return FunctionTruth(source, used, tuple(wants))


def _letters(name: str) -> str:
    return re.sub(r"[._]", "", name.lower())


def for_arm(given: Any, arm: str | None, source: str) -> Any:
    if arm is None:
        return given
    by_arm = {str(x): value for x, value in given.items()} if isinstance(given, Mapping) else {}
    if arm not in by_arm:
        raise InputError(
            f"{source} gave no truth for the arm {arm!r}. With several arms, give one for each "
            "but the control, under its label."
        )
    return by_arm[arm]


def finite_truth(value: Any, source: str) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not isfinite(value):
        shown = f"a {type(value).__name__}" if not isinstance(value, Real) else value
        raise InputError(f"{source} gave {shown} as a truth, which must be one finite number.")
    return float(value)

"""A DGP written as formulas."""

import keyword
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from sptmle.errors import InputError
from sptmle.study.formula.distributions import Moments, require
from sptmle.study.formula.evaluate import Evaluator, finite_column
from sptmle.study.formula.parse import (
    CONSTANTS,
    MAX_COVARIATES,
    NAME_RANGE,
    Node,
    expand_range,
    names_in,
    parse,
)
from sptmle.study.process import Draws, at_place

MAX_DRAWS = 1000
# A propensity with no closed form is averaged over 2**8 points of the treatment's noise.
LOG2_NOISE_POINTS = 8
# Below this, that average is too coarse to divide by.
SMALLEST_AVERAGED_PROPENSITY = 0.01


@dataclass(frozen=True)
class FormulaProcess:
    # In the order of their names, which is the order of W's columns and of their uniforms.
    covariates: dict[str, Node]
    treatment: Node
    outcome: Node
    draws: Draws
    texts: dict[str, str]

    def population(self, points: np.ndarray) -> "_Population":
        return _Population(self, points)

    def identity(self) -> object:
        return [list(self.covariates.items()), self.treatment, self.outcome]

    def describe(self) -> dict[str, str]:
        return dict(self.texts)


def formula_process(entry: Mapping[str, Any], parameters: Mapping[str, float]) -> FormulaProcess:
    written = {key: entry["covariates"][key] for key in sorted(entry["covariates"], key=_natural)}
    formulas = _expand_covariates(written)
    for name in parameters:
        require_variable_name(name, "parameter")
        if name in formulas:
            raise InputError(f"{name!r} is both a parameter and a covariate. Rename one.")

    def tree(place: str, text: str, variables: list[str]) -> Node:
        with at_place(place):
            return parse(text, variables, parameters)

    names = sorted(formulas, key=_natural)
    covariates = {name: tree(f"covariate {name}", formulas[name], names) for name in names}
    treatment = tree("treatment", entry["treatment"], names)
    outcome = tree("outcome", entry["outcome"], [*names, "A"])
    _refuse_cycles(covariates)

    texts = {**written, "A": entry["treatment"], "Y": entry["outcome"]}
    for name in sorted(set(parameters).difference(*map(names_in, texts.values()))):
        raise InputError(f"no formula uses the parameter {name!r}. Use it or remove it.")
    draws = Draws(sum(map(Node.draws, covariates.values())), treatment.draws(), outcome.draws())
    if sum(draws) > MAX_DRAWS:
        raise InputError(f"it draws from {sum(draws)} distributions; the limit is {MAX_DRAWS}.")
    return FormulaProcess(covariates, treatment, outcome, draws, texts)


def require_variable_name(name: str, role: str) -> None:
    if name in ("A", "Y", *CONSTANTS) or keyword.iskeyword(name):
        raise InputError(f"a {role} cannot be called {name!r}, which is reserved. Rename it.")
    # The parser would read a name in another Unicode form as a different name.
    if not (name.isidentifier() and unicodedata.is_normalized("NFKC", name)):
        raise InputError(
            f"a {role} cannot be called {name!r}. Start with a letter, and use only plain letters, "
            "digits and _."
        )


def _natural(name: str) -> tuple[list[str], str]:
    """A sort key that puts W2 before W10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name


def _expand_covariates(written: Mapping[str, str]) -> dict[str, str]:
    formulas: dict[str, str] = {}
    for key, text in written.items():
        name_range = NAME_RANGE.fullmatch(key)
        for name in expand_range(name_range) if name_range else [key]:
            require_variable_name(name, "covariate")
            if name in formulas:
                raise InputError(f"the covariate {name} is defined twice. Keep one definition.")
            formulas[name] = text
        if len(formulas) > MAX_COVARIATES:
            raise InputError(f"it has more than {MAX_COVARIATES} covariates, which is the limit.")
    return formulas


def _refuse_cycles(covariates: Mapping[str, Node]) -> None:
    try:
        TopologicalSorter({name: node.variables() for name, node in covariates.items()}).prepare()
    except CycleError as error:
        cycle = " -> ".join(error.args[1])
        raise InputError(f"a covariate depends on itself: {cycle}. Break the cycle.") from None


class _Population:
    """Draws a covariate when it is first needed: the truth often needs only a few of them."""

    def __init__(self, process: FormulaProcess, points: np.ndarray) -> None:
        self._process = process
        self._n = points.shape[1]
        ends = np.cumsum([node.draws() for node in process.covariates.values()])
        self._points = dict(zip(process.covariates, np.split(points, ends[:-1]), strict=True))
        self._values: dict[str, np.ndarray] = {}

    def covariates(self) -> np.ndarray:
        return np.column_stack([self._covariate(name) for name in self._process.covariates])

    def treatment(self, points: np.ndarray) -> np.ndarray:
        values = self._column("treatment", self._process.treatment, points)
        advice = "Write it as bernoulli(p)."
        require((values == 0) | (values == 1), values, True, "treatment: it must be 0 or 1", advice)
        return values

    def propensity(self) -> np.ndarray:
        node = self._process.treatment
        variables = self._variables(node)
        with at_place("treatment"):
            evaluator = Evaluator(variables, np.full((node.draws(), 1), 0.5))
            propensity = evaluator.moments(node)[0]
            if evaluator.sampled:
                propensity = _averaged_over_noise(node, variables)
        return np.broadcast_to(propensity, self._n)

    def outcome(self, treatment: np.ndarray, points: np.ndarray) -> np.ndarray:
        return self._column("outcome", self._process.outcome, points, A=treatment)

    def outcome_moments(self, arm: int, points: np.ndarray) -> Moments:
        node = self._process.outcome
        evaluator = Evaluator(self._variables(node) | {"A": np.full(self._n, float(arm))}, points)
        with at_place("outcome"):
            mean, variance = evaluator.moments(node)
            return finite_column(mean, self._n, "its mean"), variance

    def _covariate(self, name: str) -> np.ndarray:
        if name not in self._values:
            node = self._process.covariates[name]
            self._values[name] = self._column(f"covariate {name}", node, self._points[name])
        return self._values[name]

    def _variables(self, node: Node) -> dict[str, np.ndarray]:
        return {name: self._covariate(name) for name in sorted(node.variables() - {"A"})}

    def _column(self, place: str, node: Node, points: np.ndarray, **given: Any) -> np.ndarray:
        evaluator = Evaluator(self._variables(node) | given, points)
        with at_place(place):
            return finite_column(evaluator.value(node), self._n)


def _averaged_over_noise(treatment: Node, variables: Mapping[str, np.ndarray]) -> np.ndarray:
    from scipy.stats import qmc

    noise = qmc.Sobol(treatment.draws(), scramble=False).random_base2(LOG2_NOISE_POINTS)
    noise += 0.5 / len(noise)
    total = sum(Evaluator(variables, point[:, None]).moments(treatment)[0] for point in noise)
    average = total / len(noise)
    return np.where(
        np.minimum(average, 1 - average) < SMALLEST_AVERAGED_PROPENSITY, np.nan, average
    )

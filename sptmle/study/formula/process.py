"""A DGP written as formulas."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sptmle.study.dgps.process import Conditional, Draws, at_place
from sptmle.study.formula.cohort import Cohort
from sptmle.study.formula.distributions import require
from sptmle.study.formula.evaluate import Evaluator, finite_column
from sptmle.study.formula.names import is_column, unquoted
from sptmle.study.formula.parse import Node

MAX_DRAWS = 1000


@dataclass(frozen=True)
class FormulaProcess:
    # The covariates and then the latent variables, each in the order of their names. That is the
    # order of their uniforms, after the one that picks a row of the cohort.
    variables: dict[str, Node]
    latent: tuple[str, ...]
    treatment: Node
    outcome: Node
    texts: dict[str, str]
    cohort: Cohort | None

    @cached_property
    def draws(self) -> Draws:
        for_variables = sum(map(Node.draws, self.variables.values())) + (self.cohort is not None)
        return Draws(for_variables, self.treatment.draws(), self.outcome.draws())

    @property
    def covariates(self) -> dict[str, str]:
        seen = self.cohort.seen if self.cohort else {}
        from_table = {name: unquoted(column.variable) for name, column in seen.items()}
        return from_table | {name: name for name in self.variables if name not in self.latent}

    @cached_property
    def hidden(self) -> tuple[str, ...]:
        known = {"A", *self.variables}.difference(self.latent)
        known |= {column.variable for column in self.cohort.seen.values()} if self.cohort else set()
        # A latent variable with no draw of its own may only abbreviate a formula of covariates.
        fixed = {
            name: node.variables() for name, node in self.variables.items() if not node.draws()
        }
        while derived := {name for name in fixed.keys() - known if fixed[name] <= known}:
            known |= derived
        parts = {"treatment": self.treatment, "outcome": self.outcome}
        return tuple(part for part, node in parts.items() if not node.variables() <= known)

    @property
    def rows(self) -> int:
        return self.cohort.rows if self.cohort else 1

    def population(self, points: np.ndarray) -> "_Population":
        return _Population(self, points)

    def identity(self) -> object:
        identity: list[object] = [list(self.variables.items()), self.treatment, self.outcome]
        # Only where they are used, so that other DGPs keep their fingerprints.
        if self.latent or self.cohort:
            identity.append({"latent": self.latent, "data": self.cohort and self.cohort.digest})
        return identity

    def describe(self) -> dict[str, str]:
        return dict(self.texts)


class _Population:
    """Draws a variable when it is first needed: the truth often needs only a few of them."""

    def __init__(self, process: FormulaProcess, points: np.ndarray) -> None:
        self._process = process
        self._n = points.shape[1]
        if process.cohort:
            self._rows, points = process.cohort.pick(points[0]), points[1:]
        ends = np.cumsum([node.draws() for node in process.variables.values()], dtype=int)
        self._points = dict(zip(process.variables, np.split(points, ends)[:-1], strict=True))
        self._values: dict[str, np.ndarray] = {}

    def covariates(self) -> np.ndarray:
        seen = self._process.cohort.seen if self._process.cohort else {}
        columns = []
        for name in self._process.covariates:
            variable, category = seen.get(name, (name, None))
            values = self._variable(variable)
            columns.append(values if category is None else 1.0 * (values == category))
        return np.column_stack(columns)

    def treatment(self, points: np.ndarray) -> np.ndarray:
        values = self._column("treatment", self._process.treatment, points)
        advice = "Write it as bernoulli(p)."
        require((values == 0) | (values == 1), values, True, "treatment: it must be 0 or 1", advice)
        return values

    def treatment_moments(self, points: np.ndarray) -> Conditional:
        return self._moments("treatment", self._process.treatment, points)

    def outcome(self, treatment: np.ndarray, points: np.ndarray) -> np.ndarray:
        return self._column("outcome", self._process.outcome, points, A=treatment)

    def outcome_moments(self, arm: int, points: np.ndarray) -> Conditional:
        treatment = np.full(self._n, float(arm))
        return self._moments("outcome", self._process.outcome, points, A=treatment)

    def _variable(self, name: str) -> np.ndarray:
        if name not in self._values:
            process = self._process
            if process.cohort and is_column(name):
                self._values[name] = process.cohort.values[name][self._rows]
            else:
                place = f"{'latent variable' if name in process.latent else 'covariate'} {name}"
                self._values[name] = self._column(
                    place, process.variables[name], self._points[name]
                )
        return self._values[name]

    def _variables(self, node: Node) -> dict[str, np.ndarray]:
        return {name: self._variable(name) for name in sorted(node.variables() - {"A"})}

    def _column(self, place: str, node: Node, points: np.ndarray, **given: Any) -> np.ndarray:
        evaluator = Evaluator(self._variables(node) | given, points)
        with at_place(place):
            return finite_column(evaluator.value(node), self._n)

    def _moments(self, place: str, node: Node, points: np.ndarray, **given: Any) -> Conditional:
        evaluator = Evaluator(self._variables(node) | given, points)
        with at_place(place):
            mean, variance = evaluator.moments(node)
            mean = finite_column(mean, self._n, "its mean")
        return Conditional(mean, variance, exact=not evaluator.sampled)

"""A DGP written as formulas."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import nan, prod
from typing import Any, NamedTuple, Self

import numpy as np

from sptmle.study.dgps.process import Conditional, Draws, Process, at_place, two_arms
from sptmle.study.formula.cohort import Cohort
from sptmle.study.formula.distributions import require
from sptmle.study.formula.evaluate import Evaluator, finite_column
from sptmle.study.formula.joint import Joint
from sptmle.study.formula.names import SAMPLE_SIZE, is_column, unquoted
from sptmle.study.formula.parse import Node

MAX_DRAWS = 5000
# Beyond this many variables, the truth is integrated without those that it does not need.
MANY_VARIABLES = 200


class _Formula(NamedTuple):
    # What a message calls it.
    place: str
    node: Node
    inputs: tuple[str, ...]


@dataclass(frozen=True)
class FormulaProcess(Process):
    # The covariates and then the latent variables, each in the order of their names. That is the
    # order of their uniforms, after the one that picks a row of the cohort.
    variables: dict[str, Node]
    latent: tuple[str, ...]
    treatment: Node
    outcome: Node
    texts: dict[str, str]
    cohort: Cohort | None
    joints: tuple[Joint, ...] = ()
    # The formulas of the designs, by their places. Their uniforms follow the variables'.
    extras: dict[str, Node] = field(default_factory=dict)
    # The places of the extras that say how much a unit counts in the truth.
    weights: tuple[str, ...] = ()
    has_bound: bool = True
    n: float = nan

    @cached_property
    def slots(self) -> dict[str, range]:
        """Which of the covariates' uniforms each variable and each extra takes."""
        slots, start = {}, int(self.cohort is not None)
        for name, node in (self.variables | self.extras).items():
            slots[name] = range(start, start := start + node.draws())
        return slots

    @cached_property
    def draws(self) -> Draws:
        for_variables = sum(map(len, self.slots.values())) + (self.cohort is not None)
        return Draws(for_variables, self.treatment.draws(), self.outcome.draws())

    @cached_property
    def formulas(self) -> dict[str, _Formula]:
        """By the name of a variable, by A or Y, or by the place of an extra."""
        places = {name: f"covariate {name}" for name in self.variables}
        places |= {name: f"latent variable {name}" for name in self.latent}
        places |= {"A": "treatment", "Y": "outcome"}
        nodes = self.variables | {"A": self.treatment, "Y": self.outcome} | self.extras
        return {
            name: _Formula(places.get(name, name), node, tuple(sorted(node.variables())))
            for name, node in nodes.items()
        }

    @cached_property
    def covariates(self) -> dict[str, str]:
        seen = self.cohort.seen if self.cohort else {}
        from_table = {name: unquoted(column.variable) for name, column in seen.items()}
        return from_table | {name: name for name in self.variables if name not in self.latent}

    @cached_property
    def hidden(self) -> tuple[str, ...]:
        known = {"A", SAMPLE_SIZE, *self.variables}.difference(self.latent)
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

    @cached_property
    def arms(self) -> int:
        return len(self.treatment.arguments) if self.treatment.is_draw("categorical") else 2

    @cached_property
    def uses_n(self) -> bool:
        return any(SAMPLE_SIZE in formula.inputs for formula in self.formulas.values())

    def at(self, n: int) -> Self:
        return replace(self, n=float(n)) if self.uses_n else self

    def essential(self) -> Self:
        if len(self.variables) <= MANY_VARIABLES:
            return self
        needed = self.ancestors(["A", "Y", *self.extras])
        return replace(
            self,
            variables={name: node for name, node in self.variables.items() if name in needed},
            joints=tuple(filter(None, (joint.among(needed) for joint in self.joints))),
        )

    def ancestors(self, names: Iterable[str]) -> set[str]:
        """These names, and all that their formulas use, directly or not."""
        found = pending = set(names)
        while pending:
            inputs = (self.formulas[name].inputs for name in pending & self.formulas.keys())
            pending = set().union(*inputs) - found
            found = found | pending
        return found

    def population(self, points: np.ndarray) -> "FormulaPopulation":
        return FormulaPopulation(self, points)

    def identity(self) -> object:
        identity: list[object] = [list(self.variables.items()), self.treatment, self.outcome]
        # Only where they are used, so that other DGPs keep their fingerprints.
        if self.latent or self.cohort:
            identity.append({"latent": self.latent, "data": self.cohort and self.cohort.digest})
        if self.joints or self.extras:
            identity.append({"joints": self.joints, "extras": list(self.extras.items())})
        return identity

    def describe(self) -> dict[str, str]:
        return dict(self.texts)


class FormulaPopulation:
    """Draws a variable when it is first needed: the truth often needs only a few of them."""

    def __init__(self, process: FormulaProcess, points: np.ndarray) -> None:
        self._process = process
        self._n = points.shape[1]
        if process.cohort:
            self._rows = process.cohort.pick(points[0])
        self._points = points.copy() if process.joints else points
        for joint in process.joints:
            slots = [process.slots[name][-1] for name in joint.names]
            self._points[slots] = joint.correlated(points[slots])
        self._values: dict[str, Any] = {SAMPLE_SIZE: np.float64(process.n)}

    def covariates(self) -> np.ndarray:
        seen = self._process.cohort.seen if self._process.cohort else {}
        columns = np.empty((self._n, len(self._process.covariates)))
        for index, name in enumerate(self._process.covariates):
            variable, category = seen.get(name, (name, None))
            values = self._variable(variable)
            columns[:, index] = values if category is None else values == category
        return columns

    def treatment(self, points: np.ndarray) -> np.ndarray:
        values = self._column("A", points, {})
        if not self._process.treatment.is_draw("bernoulli", "categorical"):
            advice = "Write it as bernoulli(p), or as categorical(p0, p1, ...) for several arms."
            is_arm = (values == 0) | (values == 1)
            require(is_arm, values, True, "treatment: it must be 0 or 1", advice)
        return values

    def chances(self, points: np.ndarray) -> Conditional:
        if self._process.arms == 2:
            return two_arms(self._moments("A", points, {}))
        evaluator = self._evaluator("A", points, {})
        with at_place("treatment"):
            given = evaluator.arguments(self._process.treatment)
        chances = np.array([np.broadcast_to(chance, self._n) for chance in given])
        return Conditional(chances / chances.sum(axis=0), 0.0, exact=not evaluator.sampled)

    def outcome(self, treatment: np.ndarray, points: np.ndarray) -> np.ndarray:
        return self._column("Y", points, {"A": treatment})

    def outcome_moments(self, arm: int, points: np.ndarray) -> Conditional:
        return self._moments("Y", points, {"A": np.full(self._n, float(arm))})

    def weight(self) -> Any:
        places = self._process.weights
        return prod(self._moments(place, self._own(place), {}).mean for place in places)

    def extra(self, place: str, **given: np.ndarray) -> np.ndarray:
        """The values of a design's formula, given A and Y if it may use them."""
        return self._column(place, self._own(place), given)

    def _own(self, name: str) -> np.ndarray:
        slots = self._process.slots[name]
        return self._points[slots.start : slots.stop]

    def _variable(self, name: str) -> Any:
        # Not by recursion: each of a thousand covariates may use the one before it.
        process, values, pending = self._process, self._values, [name]
        while pending:
            if (last := pending.pop()) in values:
                continue
            if process.cohort and is_column(last):
                values[last] = process.cohort.values[last][self._rows]
            elif absent := [each for each in process.formulas[last].inputs if each not in values]:
                pending += [last, *reversed(absent)]
            else:
                values[last] = self._column(last, self._own(last), {})
        return values[name]

    def _evaluator(self, name: str, points: np.ndarray, given: Mapping[str, Any]) -> Evaluator:
        known = dict(given)
        for each in self._process.formulas[name].inputs:
            if each in self._process.extras:
                known[each] = self.extra(each, **given)
            elif each not in known:
                known[each] = self._variable(each)
        return Evaluator(known, points)

    def _column(self, name: str, points: np.ndarray, given: Mapping[str, Any]) -> np.ndarray:
        evaluator, formula = self._evaluator(name, points, given), self._process.formulas[name]
        with at_place(formula.place):
            return finite_column(evaluator.value(formula.node), self._n)

    def _moments(self, name: str, points: np.ndarray, given: Mapping[str, Any]) -> Conditional:
        evaluator, formula = self._evaluator(name, points, given), self._process.formulas[name]
        with at_place(formula.place):
            mean, variance = evaluator.moments(formula.node)
            mean = finite_column(mean, self._n, "its mean")
        return Conditional(mean, variance, exact=not evaluator.sampled)

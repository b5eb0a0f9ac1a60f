"""Checks the formulas of a DGP's entry, and builds its process from them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

from sptmle.errors import InputError
from sptmle.study.dgps.process import at_place
from sptmle.study.formula.cohort import Cohort
from sptmle.study.formula.names import (
    MAX_COVARIATES,
    expand_ranges,
    natural,
    quoted,
    require_variable_name,
)
from sptmle.study.formula.parse import Node, parse
from sptmle.study.formula.process import MAX_DRAWS, FormulaProcess
from sptmle.study.formula.syntax import names_in


@dataclass(frozen=True)
class Definition:
    """What all members of a grid share."""

    # Each in the order of its names, with ranges written out.
    covariates: dict[str, str]
    latent: dict[str, str]
    treatment: str
    outcome: str
    # The formulas as they were written, for the report.
    texts: dict[str, str]
    cohort: Cohort | None = None

    def formulas(self) -> dict[str, str]:
        """Every formula, under the name that a message gives its place."""
        return {
            **{f"covariate {name}": text for name, text in self.covariates.items()},
            **{f"latent variable {name}": text for name, text in self.latent.items()},
            "treatment": self.treatment,
            "outcome": self.outcome,
        }

    def mentioned(self) -> dict[str, set[str]]:
        """The names in each formula."""
        names = {}
        for place, text in self.formulas().items():
            with at_place(place):
                names[place] = names_in(text)
        return names

    def process(self, parameters: Mapping[str, float]) -> FormulaProcess:
        cohort = self.cohort
        drawn, columns = [*self.covariates, *self.latent], list(cohort.values) if cohort else []
        self._check_parameters(parameters, columns)
        trees = []
        for place, text in self.formulas().items():
            known = [*drawn, *columns, *(["A"] if place == "outcome" else [])]
            with at_place(place):
                trees.append(parse(text, known, parameters, cohort.labels if cohort else {}))
        *nodes, treatment, outcome = trees
        variables = dict(zip(drawn, nodes, strict=True))
        _refuse_cycles(variables)
        for place, tree in zip(self.formulas(), trees, strict=True):
            with at_place(place):
                _refuse_absent_categories(tree, variables)
        for name in sorted(set(parameters).difference(*self.mentioned().values())):
            raise InputError(f"no formula uses the parameter {name!r}. Use it or remove it.")
        used = set().union(*(tree.variables() for tree in trees))
        for name in sorted(self.latent.keys() - used):
            raise InputError(f"no formula uses the latent variable {name}. Use it or remove it.")
        process = FormulaProcess(
            variables, tuple(self.latent), treatment, outcome, self.texts, cohort
        )
        if (draws := sum(process.draws)) > MAX_DRAWS:
            raise InputError(f"it draws from {draws} distributions; the limit is {MAX_DRAWS}.")
        return process

    def _check_parameters(self, parameters: Collection[str], columns: Collection[str]) -> None:
        for name in parameters:
            require_variable_name(name, "parameter")
            for role, taken in (
                ("covariate", name in self.covariates),
                ("latent variable", name in self.latent),
                ("column of the data", quoted(name) in columns),
            ):
                if taken:
                    raise InputError(f"{name!r} is both a parameter and a {role}. Rename one.")


def read_definition(entry: Mapping[str, Any]) -> Definition:
    written, latent = (_sorted(entry.get(key, {})) for key in ("covariates", "latent"))
    texts = {f"{key} (latent)": text for key, text in latent.items()} | written
    texts |= {"A": entry["treatment"], "Y": entry["outcome"]}
    covariates, hidden = _expand(written, "covariate"), _expand(latent, "latent variable")
    for name in sorted(covariates.keys() & hidden.keys()):
        raise InputError(
            f"{name} is both a covariate and a latent variable. Estimators see it or not: keep one."
        )
    return Definition(covariates, hidden, entry["treatment"], entry["outcome"], texts)


def _sorted(formulas: Mapping[str, str]) -> dict[str, str]:
    return {name: formulas[name] for name in sorted(formulas, key=natural)}


def _expand(written: Mapping[str, str], role: str) -> dict[str, str]:
    formulas: dict[str, str] = {}
    for key, text in written.items():
        for name in expand_ranges([key]):
            require_variable_name(name, role)
            if name in formulas:
                raise InputError(f"the {role} {name} is defined twice. Keep one definition.")
            formulas[name] = text
        if len(formulas) > MAX_COVARIATES:
            raise InputError(f"it has more than {MAX_COVARIATES} {role}s, which is the limit.")
    return _sorted(formulas)


def _refuse_cycles(variables: Mapping[str, Node]) -> None:
    try:
        TopologicalSorter({name: node.variables() for name, node in variables.items()}).prepare()
    except CycleError as error:
        cycle = " -> ".join(error.args[1])
        raise InputError(f"a variable depends on itself: {cycle}. Break the cycle.") from None


def _refuse_absent_categories(tree: Node, variables: Mapping[str, Node]) -> None:
    """Whoever counts categories from 1, as R does, would get a term that is always 0."""
    for node in tree.walk():
        if node.kind == "compare" and node.name in ("==", "!="):
            for side, other in node.arguments, node.arguments[::-1]:
                draw = variables.get(side.name, side) if side.kind == "variable" else side
                if (draw.kind, draw.name, other.kind) == ("draw", "categorical", "number") and (
                    other.value not in range(count := len(draw.arguments))
                ):
                    raise InputError(
                        f"{side.name} is never {other.value:g}: its {count} categories are "
                        f"numbered from 0 to {count - 1}. Compare it with one of those."
                    )

"""Checks the formulas of a DGP's entry, and builds its process from them."""

import ast
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from sptmle.errors import InputError
from sptmle.study.dgps.process import at_place
from sptmle.study.formula.cohort import Cohort
from sptmle.study.formula.joint import WrittenJoint, read_joint
from sptmle.study.formula.names import (
    MAX_COVARIATES,
    SAMPLE_SIZE,
    expand_ranges,
    natural,
    quoted,
    require_variable_name,
)
from sptmle.study.formula.parse import Node, parse
from sptmle.study.formula.process import MAX_DRAWS, FormulaProcess
from sptmle.study.formula.syntax import names_in, syntax_tree


class Written(NamedTuple):
    text: str
    # Which of A and Y it may use.
    follows: tuple[str, ...] = ()
    # Whether it only sorts rows into groups, as a column of text can.
    groups: bool = False


@dataclass(frozen=True)
class Definition:
    """What all members of a grid share."""

    # Each in the order of its names, with ranges written out.
    covariates: dict[str, str]
    latent: dict[str, str]
    treatment: str
    outcome: str
    joints: list[WrittenJoint]
    # The formulas of the designs, by their places. A place has a space, which no name has.
    extras: Mapping[str, Written]
    # The formulas as they were written, for the report.
    texts: dict[str, str]
    cohort: Cohort | None = None

    def formulas(self) -> dict[str, Written]:
        """Every formula, under the name that a message gives its place."""
        return {
            **{f"covariate {name}": Written(text) for name, text in self.covariates.items()},
            **{f"latent variable {name}": Written(text) for name, text in self.latent.items()},
            "treatment": Written(self.treatment),
            "outcome": Written(self.outcome, ("A",)),
            **self.extras,
        }

    def mentioned(self) -> dict[str, set[str]]:
        """The names in each formula."""
        names = {}
        for place, written in self.formulas().items():
            with at_place(place):
                names[place] = names_in(written.text)
        return names

    def process(self, parameters: Mapping[str, float]) -> FormulaProcess:
        cohort = self.cohort
        drawn, columns = [*self.covariates, *self.latent], list(cohort.values) if cohort else []
        self._check_parameters(parameters, columns)
        known = dict.fromkeys([*drawn, *columns, SAMPLE_SIZE])
        trees = {}
        for place, (text, follows, groups) in self.formulas().items():
            usable = known | dict.fromkeys(follows) if follows else known
            with at_place(place):
                is_grouping = groups and isinstance(syntax_tree(text), ast.Name)
                labels = cohort.labels if cohort and not is_grouping else {}
                trees[place] = parse(text, usable, parameters, labels)
        process = FormulaProcess(
            dict(zip(drawn, trees.values(), strict=False)),
            tuple(self.latent),
            trees["treatment"],
            trees["outcome"],
            self.texts,
            cohort,
            tuple(written.joint(parameters) for written in self.joints),
            {place: trees[place] for place in self.extras},
        )
        _refuse_cycles(process.variables)
        sources = process.variables | ({"A": process.treatment} if process.arms > 2 else {})
        for place, tree in trees.items():
            with at_place(place):
                _refuse_absent_categories(tree, sources)
        self._refuse_unused(parameters, trees.values())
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

    def _refuse_unused(self, parameters: Collection[str], trees: Collection[Node]) -> None:
        in_correlations = (names_in(text) for joint in self.joints for text in joint.texts())
        for name in sorted(
            set(parameters).difference(*self.mentioned().values(), *in_correlations)
        ):
            raise InputError(f"no formula uses the parameter {name!r}. Use it or remove it.")
        used = set().union(*(tree.variables() for tree in trees))
        for name in sorted(self.latent.keys() - used):
            raise InputError(f"no formula uses the latent variable {name}. Use it or remove it.")


def read_definition(entry: Mapping[str, Any], extras: Mapping[str, Written]) -> Definition:
    written, latent = (_sorted(entry.get(key, {})) for key in ("covariates", "latent"))
    texts = {f"{key} (latent)": text for key, text in latent.items()} | written
    texts |= {"A": entry["treatment"], "Y": entry["outcome"]}
    covariates, joints = _expand(written, "covariate")
    hidden, hidden_joints = _expand(latent, "latent variable")
    for name in sorted(covariates.keys() & hidden.keys()):
        raise InputError(
            f"{name} is both a covariate and a latent variable. Estimators see it or not: keep one."
        )
    treatment, outcome = entry["treatment"], entry["outcome"]
    return Definition(covariates, hidden, treatment, outcome, joints + hidden_joints, extras, texts)


def _sorted(formulas: Mapping[str, str]) -> dict[str, str]:
    return {name: formulas[name] for name in sorted(formulas, key=natural)}


def _expand(written: Mapping[str, str], role: str) -> tuple[dict[str, str], list[WrittenJoint]]:
    formulas: dict[str, str] = {}
    joints = []
    for key, text in written.items():
        names, place = expand_ranges([key]), f"{role} {key}"
        for name in names:
            require_variable_name(name, role)
            if name in formulas:
                raise InputError(f"the {role} {name} is defined twice. Keep one definition.")
        with at_place(place):
            if joint := read_joint(place, names, text):
                joints.append(joint)
        formulas |= joint.marginals if joint else dict.fromkeys(names, text)
        if len(formulas) > MAX_COVARIATES:
            raise InputError(f"it has more than {MAX_COVARIATES} {role}s, which is the limit.")
    return _sorted(formulas), joints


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
                is_category = draw.is_draw("categorical") and other.kind == "number"
                if is_category and other.value not in range(count := len(draw.arguments)):
                    raise InputError(
                        f"{side.name} is never {other.value:g}: its {count} categories are "
                        f"numbered from 0 to {count - 1}. Compare it with one of those."
                    )

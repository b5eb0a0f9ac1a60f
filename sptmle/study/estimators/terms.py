"""The learner `glm` with `terms`, which are formulas of the study file's own language."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sptmle.errors import InputError
from sptmle.estimators.learners.terms import Terms
from sptmle.study.dgps.process import at_place
from sptmle.study.formula.evaluate import Evaluator
from sptmle.study.formula.names import expand_ranges, unquoted
from sptmle.study.formula.parse import CONSTANTS, Node, parse
from sptmle.study.formula.syntax import names_in
from sptmle.study.functions import Function


@dataclass(frozen=True)
class FormulaTerm:
    node: Node
    # As the formula spells them, which may be in backticks.
    spellings: frozenset[str]
    text: str = field(compare=False)

    @property
    def names(self) -> frozenset[str]:
        return frozenset(map(unquoted, self.spellings))

    def evaluate(self, variables: Mapping[str, np.ndarray]) -> np.ndarray:
        spelt = {name: variables[unquoted(name)] for name in self.spellings}
        with at_place(f"the term {self}"):
            return Evaluator(spelt, np.empty((0, 1))).value(self.node)

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class TermsRecipe:
    terms: tuple[FormulaTerm, ...]

    def identity(self) -> object:
        return ["glm", [term.node for term in self.terms]]

    def describe(self) -> str:
        return f"glm({', '.join(map(str, self.terms))})"

    def build(self) -> Terms:
        return Terms(self.terms)

    def plugins(self) -> list[Function]:
        return []


def read_terms(entry: Mapping[str, Any]) -> TermsRecipe:
    if entry.get("learner") != "glm" or entry.keys() != {"learner", "terms"}:
        raise InputError("terms are for glm alone. Write {learner: glm, terms: [A, W1, W1^2]}.")
    return TermsRecipe(tuple(map(_read_term, expand_ranges(entry["terms"]))))


def _read_term(text: str) -> FormulaTerm:
    with at_place(f"the term {text}"):
        names = frozenset(names_in(text)).difference(CONSTANTS)
        node = parse(text, names, {})
        if node.draws():
            raise InputError("it draws a random number. A term is a function of A and covariates.")
    return FormulaTerm(node, names, text)

"""`mvnormal(mean, sd, correlation)`: a range of normal variables whose uniforms are correlated."""

import ast
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sptmle.errors import InputError
from sptmle.study.dgps.process import at_place
from sptmle.study.formula.distributions import require, special
from sptmle.study.formula.evaluate import Evaluator
from sptmle.study.formula.parse import Node, parse
from sptmle.study.formula.syntax import JOINT, syntax_tree

PARAMETERS = ("mean", "sd", "correlation")
# In a formula for the correlation, the positions of the two variables, from 1.
POSITIONS = ("i", "j")
# Further out, a normal's upper tail rounds to the uniform 1.
LARGEST_SCORE = 8.0

Matrix = tuple[tuple[float, ...], ...]


class Joint(NamedTuple):
    """Part of a DGP's fingerprint: keep its fields stable."""

    names: tuple[str, ...]
    positions: tuple[int, ...]
    correlation: Node | Matrix

    def correlated(self, uniforms: np.ndarray) -> np.ndarray:
        """From independent uniforms, a row for each name, to those of correlated normals."""
        scores = _factor(self.positions, self.correlation) @ special("ndtri")(uniforms)
        return special("ndtr")(scores.clip(-LARGEST_SCORE, LARGEST_SCORE))

    def among(self, names: Collection[str]) -> "Joint | None":
        """The joint distribution of only these names."""
        kept = [pair for pair in zip(self.names, self.positions, strict=True) if pair[0] in names]
        if not kept:
            return None
        own, positions = zip(*kept, strict=True)
        return Joint(own, positions, self.correlation)


class WrittenJoint(NamedTuple):
    """What all members of a grid share."""

    place: str
    # Each variable's own formula, such as `normal(0, 1)`.
    marginals: dict[str, str]
    correlation: str | list[list[str]]

    def texts(self) -> set[str]:
        written = self.correlation
        return {written} if isinstance(written, str) else set().union(*written)

    def joint(self, parameters: Mapping[str, float]) -> Joint:
        positions = tuple(range(1, len(self.marginals) + 1))
        correlation: Node | Matrix
        with at_place(self.place):
            if isinstance(self.correlation, str):
                free = [name for name in POSITIONS if name not in parameters]
                correlation = _fixed(self.correlation, free, parameters)
            else:
                values = {text: _value(_fixed(text, [], parameters)) for text in self.texts()}
                correlation = tuple(tuple(map(values.__getitem__, row)) for row in self.correlation)
            _factor(positions, correlation)
        return Joint(tuple(self.marginals), positions, correlation)


def read_joint(place: str, names: list[str], text: str) -> WrittenJoint | None:
    """None for any other formula."""
    call = syntax_tree(text)
    if not (isinstance(call, ast.Call) and getattr(call.func, "id", "") == JOINT):
        return None
    named = {keyword.arg: keyword.value for keyword in call.keywords}
    remaining = PARAMETERS[len(call.args) :]
    if len(call.args) + len(call.keywords) != len(PARAMETERS) or set(named) != set(remaining):
        raise InputError(f"write {JOINT}({', '.join(PARAMETERS)}), as in {JOINT}(0, 1, 0.5).")
    if (count := len(names)) < 2:
        raise InputError(f"{JOINT} is for a range of names, such as W1..W5. For one, use normal.")
    mean, sd, correlation = *call.args, *(named[name] for name in remaining)
    means, sds = (_for_each(part, count, what) for part, what in ((mean, "mean"), (sd, "sd")))
    marginals = {name: f"normal({m}, {s})" for name, m, s in zip(names, means, sds, strict=True)}
    if not isinstance(correlation, ast.List):
        return WrittenJoint(place, marginals, ast.unparse(correlation))
    rows = correlation.elts
    if len(rows) != count or not all(isinstance(row, ast.List) for row in rows):
        raise InputError(
            f"the correlation matrix needs {count} rows in brackets, one for each name, as in "
            "[[1, 0.5], [0.5, 1]]."
        )
    return WrittenJoint(place, marginals, [_for_each(row, count, "a row") for row in rows])


def _for_each(argument: ast.expr, count: int, what: str) -> list[str]:
    if not isinstance(argument, ast.List):
        return [ast.unparse(argument)] * count
    if len(argument.elts) != count:
        raise InputError(
            f"{what} in {JOINT} lists {len(argument.elts)} values, but there are {count} names. "
            "Give one for each."
        )
    return [ast.unparse(each) for each in argument.elts]


def _fixed(text: str, variables: list[str], parameters: Mapping[str, float]) -> Node:
    with at_place(
        f"the correlation may use parameters, and the positions {' and '.join(POSITIONS)}"
    ):
        node = parse(text, variables, parameters)
    if node.draws():
        raise InputError("the correlation cannot be drawn. Give a number, or a parameter.")
    return node


def _value(node: Node) -> float:
    return float(Evaluator({}, np.empty((0, 1))).value(node))


@lru_cache(maxsize=8)
def _factor(positions: tuple[int, ...], correlation: Node | Matrix) -> np.ndarray:
    """The Cholesky factor of the correlation matrix."""
    i, j = np.meshgrid(positions, positions, indexing="ij")
    if isinstance(correlation, Node):
        evaluator = Evaluator(dict(zip(POSITIONS, (1.0 * i, 1.0 * j), strict=True)), np.empty(0))
        with np.errstate(all="ignore"):
            matrix = np.where(i == j, 1.0, evaluator.value(correlation, i != j))
    else:
        matrix = np.array(correlation)[i - 1, j - 1]
    advice = "Give correlations, not covariances, and the standard deviations as sd."
    require(
        matrix == 1, matrix, i == j, "the correlation matrix must have 1 on its diagonal", advice
    )
    problem = "a correlation must be above -1 and below 1"
    require(abs(matrix) < 1, matrix, i != j, problem, advice)
    for row, column in np.argwhere(abs(matrix - matrix.T) > 1e-12)[:1]:
        raise InputError(
            f"the correlation matrix must be symmetric, but row {row + 1}, column {column + 1} "
            "differs from its mirror image. Make them equal."
        )
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(
            "no variables can have these correlations: their matrix is not positive definite. "
            "Move them towards 0."
        ) from None

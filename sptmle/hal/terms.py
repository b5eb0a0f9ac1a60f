"""Fitted terms in the data's own units."""

from bisect import bisect
from collections.abc import Sequence
from functools import lru_cache
from math import prod
from typing import NamedTuple

import numpy as np

from sptmle.hal.basis import Basis
from sptmle.hal.knots import KnotLayout, hinge

# A product of steps or of hinges, as (column, knot) pairs.
Term = tuple[tuple[int, float], ...]
# Columns of order 1 this close on every row differ by rounding alone.
_SAME_HEIGHT = 1e-13


class LassoModel(NamedTuple):
    intercept: float
    terms: list[Term]
    coefs: np.ndarray
    # For order 1, each column's least and greatest training value, as (columns, 2).
    ranges: np.ndarray | None = None

    def column(self, term: Term, X: np.ndarray) -> np.ndarray:
        if self.ranges is None:
            return indicator(term, X)
        return prod(
            (hinge(X[:, column], knot, *self.ranges[column]) for column, knot in term),
            start=np.ones(len(X)),
        )

    def columns(self, X: np.ndarray) -> np.ndarray:
        """The kept terms on these rows, as (rows, terms), with no intercept.

        Order 0 gives bools. Order 1 gives floats, which are in [0, 1] within the training ranges.
        """
        columns = np.empty((len(X), len(self.terms)), bool if self.ranges is None else float)
        for place, term in enumerate(self.terms):
            columns[:, place] = self.column(term, X)
        return columns

    def linear_predictor(self, X: np.ndarray) -> np.ndarray:
        eta = np.full(len(X), self.intercept)
        for term, coef in zip(self.terms, self.coefs, strict=True):
            eta += coef * self.column(term, X)
        return eta

    def describe(self, names: Sequence[str], is_flag: Sequence[bool]) -> list[tuple[str, float]]:
        """Each term in words, and its coefficient in the data's units.

        Such as 'age >= 41 & smoker' or 'max(age - 41, 0) * smoker', where `smoker` is a flag:
        it holds only 0 and 1.
        """

        def factor(column: int, knot: float) -> str:
            name = names[column]
            if is_flag[column]:
                return name
            if self.ranges is None:
                return f"{name} >= {knot:.10g}"
            rise = f"{name} {'-' if knot > 0 else '+'} {abs(knot):.10g}" if knot else name
            if knot > self.ranges[column, 0]:
                return f"max({rise}, 0)"
            return f"({rise})" if knot else rise

        def unit(term: Term) -> float:
            ranges = self.ranges
            return 1.0 if ranges is None else prod(np.ptp(ranges[column]) for column, _ in term)

        times = " & " if self.ranges is None else " * "
        return [
            (times.join(factor(*pair) for pair in term), coef / unit(term))
            for term, coef in zip(self.terms, self.coefs, strict=True)
        ]


def indicator(term: Term, X: np.ndarray) -> np.ndarray:
    (column, knot), *others = term
    holds = X[:, column] >= knot
    for column, knot in others:
        holds &= X[:, column] >= knot
    return holds


@lru_cache(maxsize=4)
def whole_numbers(rows: int, length: int) -> np.ndarray:
    """Random, and small enough to sum exactly. The padding is zero."""
    numbers = np.zeros(length)
    numbers[:rows] = np.random.default_rng(0).integers(2**52 // length, size=rows) + 1
    return numbers


def simplest_model(
    X: np.ndarray,
    layout: KnotLayout,
    basis: Basis,
    hashes: np.ndarray,
    numbers: np.ndarray,
    coefs: np.ndarray,
) -> LassoModel:
    """Name each column by the first term that equals it on the rows X.

    Equal columns differ on new rows, such as the treated copy of an untreated row, so the
    choice must not be left to the solver. `hashes`, each term's sum of `whole_numbers`, find the
    copies.
    """

    def term(number: int) -> Term:
        subset, row = layout.subsets[bisect(starts, number) - 1], basis.term_row.item(number)
        axes = [(layout.axes[axis], basis.codes.item(axis, row)) for axis in subset]
        pairs = [(axis.column, float(axis.knots[code - layout.order])) for axis, code in axes]
        return tuple(sorted(pairs) if layout.order else pairs)

    def are_equal(first: int, second: int) -> bool:
        one, other = model.column(term(first), X), model.column(term(second), X)
        return not np.count_nonzero(
            abs(one - other) > _SAME_HEIGHT if layout.order else one ^ other
        )

    ranges = np.column_stack([X.min(axis=0), X.max(axis=0)]) if layout.order else None
    model, starts = LassoModel(float(coefs[0]), [], coefs[:0], ranges), basis.subset_terms.tolist()
    slack = layout.order and _SAME_HEIGHT * whole_numbers(len(X), basis.codes.shape[1]).sum()
    merged: dict[int, float] = {}
    for number, coef in zip(numbers[1:].tolist(), coefs[1:].tolist(), strict=True):
        earlier, own = hashes[: number + 1], hashes[number]
        copies = (abs(earlier - own) <= slack if slack else earlier == own).nonzero()[0].tolist()
        first = next(copy for copy in copies if copy == number or are_equal(copy, number))
        merged[first] = merged.get(first, 0.0) + coef
    kept = sorted(merged)
    return model._replace(terms=list(map(term, kept)), coefs=np.array([merged[k] for k in kept]))

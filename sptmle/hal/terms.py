"""Fitted terms in the data's own units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sptmle.hal.basis import Basis
from sptmle.hal.knots import Design
from sptmle.hal.scan import term_sums

# A product of indicators, as (column, knot) pairs.
Term = tuple[tuple[int, float], ...]


class Model(NamedTuple):
    intercept: float
    terms: list[Term]
    coefs: np.ndarray

    def linear_predictor(self, X: np.ndarray) -> np.ndarray:
        eta = np.full(len(X), self.intercept)
        for term, coef in zip(self.terms, self.coefs, strict=True):
            eta += coef * indicator(term, X)
        return eta


def indicator(term: Term, X: np.ndarray) -> np.ndarray:
    (column, knot), *others = term
    holds = X[:, column] >= knot
    for column, knot in others:
        holds &= X[:, column] >= knot
    return holds


def describe(term: Term, names: Sequence[str], is_flag: Sequence[bool]) -> str:
    """Such as 'age >= 41 & smoker', where `smoker` holds only 0 and 1."""
    return " & ".join(
        names[column] if is_flag[column] else f"{names[column]} >= {knot:.10g}"
        for column, knot in term
    )


def simplest_model(
    X: np.ndarray, design: Design, basis: Basis, numbers: np.ndarray, coefs: np.ndarray
) -> Model:
    """Name each column by the first term that equals it on the rows X.

    Equal columns differ on new rows, such as the treated copy of an untreated row, so the
    choice must not be left to the solver. Sums of random whole numbers find the copies.
    """

    def term(number: int) -> Term:
        subset = design.subsets[np.searchsorted(basis.subset_terms, number, side="right") - 1]
        codes = basis.codes[:, basis.term_row[number]]
        axes = [(design.axes[axis], codes[axis]) for axis in subset]
        return tuple((axis.column, float(axis.knots[code])) for axis, code in axes)

    rows = basis.codes.shape[1]
    hashes = term_sums(basis, np.random.default_rng(0).integers(2**52 // rows, size=rows) + 1.0)
    merged: dict[int, float] = {}
    for number, coef in zip(numbers[1:], coefs[1:], strict=True):
        first = next(
            copy
            for copy in np.flatnonzero(hashes == hashes[number]).tolist()
            if copy == number
            or np.array_equal(indicator(term(copy), X), indicator(term(number), X))
        )
        merged[first] = merged.get(first, 0.0) + coef
    kept = sorted(merged)
    return Model(float(coefs[0]), list(map(term, kept)), np.array([merged[key] for key in kept]))

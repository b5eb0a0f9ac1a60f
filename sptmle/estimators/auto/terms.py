"""Products of lines, steps and hinges, and a quick scan for those that the residuals call for."""

from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from math import log
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from sptmle.estimators.auto.bundles import CONTRAST, Bundle
from sptmle.estimators.auto.covariates import Covariates
from sptmle.estimators.auto.parts import in_parts
from sptmle.estimators.auto.ridge import FittedRows

# The column number of the treatment.
ARM = -1
# Terms are let in cheaply: a missed confounder biases the effect, and a needless term does not.
_DISCOUNT = 0.65


class Shape(IntEnum):
    LINE = 0
    ABOVE = 1
    BELOW = 2
    HINGE_ABOVE = 3
    HINGE_BELOW = 4


_STEPS, _HINGES = (Shape.ABOVE, Shape.BELOW), (Shape.HINGE_ABOVE, Shape.HINGE_BELOW)


class Factor(NamedTuple):
    column: int
    shape: Shape
    knot: float = 0.0

    def of(self, values: np.ndarray) -> np.ndarray:
        if self.shape == Shape.LINE:
            return values
        is_above = self.shape in (Shape.ABOVE, Shape.HINGE_ABOVE)
        beyond = values - self.knot if is_above else self.knot - values
        return beyond > 0 if self.shape in _STEPS else np.maximum(beyond, 0)

    def mirrored(self) -> "Factor":
        """The same shape on the other side of the knot."""
        pair = _STEPS if self.shape in _STEPS else _HINGES
        return self._replace(shape=pair[self.shape == pair[0]]) if self.shape else self


# Sorted.
Term = tuple[Factor, ...]


def terms_bundle(covariates: Covariates, terms: Sequence[Term], variances: np.ndarray) -> Bundle:
    def evaluate(rows: np.ndarray, kept: np.ndarray) -> np.ndarray:
        without_arm = [tuple(f for f in terms[place] if f.column != ARM) for place in kept]
        return _products(without_arm, np.asfortranarray(covariates.scaled[rows]))

    with_arm = [tuple(factor for factor in term if factor.column == ARM) for term in terms]
    return Bundle.fixed(evaluate, _products(with_arm, np.c_[list(CONTRAST)]), variances)


def _products(terms: Sequence[Term], X: np.ndarray) -> np.ndarray:
    values = np.ones((len(terms), len(X)))
    for product, term in zip(values, terms, strict=True):
        for factor in term:
            product *= factor.of(X[:, factor.column])
    return values.T


class Dictionary:
    """All terms on some rows. Columns are binned, so that one pass scores every knot."""

    def __init__(self, covariates: Covariates, rows: FittedRows, bins: int) -> None:
        self.covariates = covariates
        # The treatment comes last, where ARM finds it.
        self._X = np.asfortranarray(np.c_[covariates.scaled[rows.places], rows.arm - 0.5])
        has_arms = rows.arm.min() < rows.arm.max()
        self.columns = [*range(covariates.size), *[ARM] * int(has_arms)]
        self.knots, self._centres, self._codes, self._bins, start = {}, {}, {}, {}, 0
        for column in self.columns:
            values = self._X[:, column]
            self.knots[column] = _knots(values, bins)
            self._codes[column] = codes = np.searchsorted(self.knots[column], values)
            counts = np.bincount(codes, minlength=len(self.knots[column]) + 1)
            self._centres[column] = np.bincount(codes, values, len(counts)) / np.maximum(counts, 1)
            self._bins[column] = slice(start, start := start + len(counts))
        places = np.transpose([self._codes[c] + self._bins[c].start for c in self.columns]).ravel()
        starts = np.arange(len(rows) + 1) * len(self.columns)
        self._binning = csc_array((np.ones(len(places)), places, starts), (start, len(rows)))

    def evaluate(self, terms: Sequence[Term]) -> np.ndarray:
        return _products(terms, self._X)

    def cost(self, term: Term) -> float:
        """Minus the log of a term's prior odds: roughly, of how many like it there are."""
        total = 0.0
        for column, shape, _ in term:
            if column == ARM:
                total += 1
                continue
            total += log(self.covariates.size) + 0.5
            if shape != Shape.LINE:
                # Near knots give nearly the same column, and more so for a hinge.
                distinct = min(len(self.knots[column]) or 1, 8 if shape in _STEPS else 4)
                total += log(distinct) + 0.5
        return _DISCOUNT * (1 + total * (1 if len(term) == 1 else 0.8))

    def simple_terms(self, column: int) -> list[Term]:
        """A column's line, and its two values if it has only two."""
        knots = self.knots[column]
        steps = [(Factor(column, shape, knots[0]),) for shape in _STEPS if len(knots) == 1]
        return [(Factor(column, Shape.LINE),), *steps]

    def promising(
        self, parents: Sequence[Term], weights: np.ndarray, residuals: np.ndarray, most: int
    ) -> list[Term]:
        """The products of a parent and one more factor that would best explain the residuals."""
        values = np.ascontiguousarray(self.evaluate(parents))

        def binned(part: slice) -> np.ndarray:
            other = values if part.start else residuals[:, None]
            return self._binning @ (values * (weights[:, None] * other))

        totals, masses = in_parts(binned, 2, 1)
        costs = np.array([self.cost(parent) for parent in parents])
        found, gains = [], []
        for column in self.columns:
            own = self._bins[column]
            for shape, scores, knots in self._best_knots(column, totals[own], masses[own]):
                found.append((column, shape, knots))
                gains.append(scores - costs - 4 * (shape != Shape.LINE))
        terms: dict[Term, None] = {}
        for place in np.argsort(-np.ravel(gains).round(6), kind="stable"):
            (column, shape, knots), parent = found[place // len(parents)], place % len(parents)
            terms |= dict.fromkeys(
                self._grown(parents[parent], Factor(column, shape, knots[parent]))
            )
            if len(terms) >= most:
                break
        return list(terms)

    def moved(self, term: Term, weights: np.ndarray, residuals: np.ndarray) -> Iterator[Term]:
        """The term with each knot in turn nudged, or where residuals without the term put it."""
        for place, (column, shape, knot) in enumerate(term):
            if shape == Shape.LINE or len(self.knots[column]) < 2:
                continue
            rest = term[:place] + term[place + 1 :]
            values, size = self.evaluate([rest])[:, 0], len(self._centres[column])
            totals, masses = (
                np.bincount(self._codes[column], weights * values * other, size)[:, None]
                for other in (residuals, values)
            )
            grid = self.knots[column]
            near = np.searchsorted(grid, knot) + np.array([-1, 1]) * (1 + len(grid) // 32)
            choices = list(grid[near.clip(0, len(grid) - 1)])
            for found, _, knots in self._best_knots(column, totals, masses):
                if found != Shape.LINE and (found in _STEPS) == (shape in _STEPS):
                    choices.append(knots[0])
            yield from (tuple(sorted([*rest, Factor(column, shape, each)])) for each in choices)

    def _grown(self, parent: Term, factor: Factor) -> Iterable[Term]:
        if len(self.knots[factor.column]) > 1:
            factors = [factor, factor.mirrored()]
        elif any(other.column == factor.column for other in parent):
            return []
        else:
            factors = [only for (only,) in self.simple_terms(factor.column)]
        if not parent:
            # The other bundles hold the intercept and the lines.
            is_new = len(self.knots[factor.column]) > 1 and factor.shape != Shape.LINE
            factors = factors[: 1 if factor.shape in _STEPS else 2] if is_new else []
        return [tuple(sorted([*parent, each])) for each in factors]

    def _best_knots(
        self, column: int, totals: np.ndarray, masses: np.ndarray
    ) -> Iterator[tuple[Shape, np.ndarray, np.ndarray]]:
        """For each shape: every parent's best squared score statistic, and the knot that gives it.

        `totals` and `masses` are (bins, parents): sums of w p r and of w p^2, for a parent p.
        """
        knots, mass = self.knots[column], masses.sum(axis=0) + 1e-12
        totals = totals - masses * (totals.sum(axis=0) / mass)
        centre = self._centres[column] @ masses / mass
        x = self._centres[column][:, None] - centre
        spread, trend = (masses * x**2).sum(axis=0) + 1e-9, (totals * x).sum(axis=0)
        yield Shape.LINE, trend**2 / spread, np.zeros(len(mass))
        if len(knots) < 2:
            return
        totals = totals - masses * x * (trend / spread)
        # Sums over the bins below each knot: of residuals and masses, times powers of x.
        r0, r1, m0, m1, m2 = (
            np.cumsum(values, axis=0)[:-1]
            for values in (totals, totals * x, masses, masses * x, masses * x**2)
        )
        k = knots[:, None] - centre
        step = np.maximum(m0 - m0**2 / mass, 0)
        hinge = k * (k * m0 - 2 * m1) + m2 - (k * m0 - m1) ** 2 / mass - (k * m1 - m2) ** 2 / spread
        for shape, scores in (
            # A step in place of the parent's line, a step beside that line, and a hinge beside it.
            (Shape.ABOVE, (r0 + m1 * trend / spread) ** 2 / (step + 1e-3 * mass)),
            (Shape.ABOVE, r0**2 / (np.maximum(step - m1**2 / spread, 0) + 1e-3 * mass)),
            (Shape.HINGE_ABOVE, (k * r0 - r1) ** 2 / (np.maximum(hinge, 0) + 1e-4 * spread)),
        ):
            yield shape, scores.max(axis=0), knots[scores.round(6).argmax(axis=0)]


def _knots(values: np.ndarray, bins: int) -> np.ndarray:
    """Midpoints between neighbouring values: all of them, or those at quantiles."""
    distinct = np.unique(values)
    gaps = np.arange(len(distinct) - 1)
    if len(gaps) > bins:
        quantiles = np.sort(values)[np.arange(1, bins) * len(values) // bins]
        gaps = np.unique(np.searchsorted(distinct, quantiles).clip(max=gaps[-1]))
    return (distinct[gaps] + distinct[gaps + 1]) / 2

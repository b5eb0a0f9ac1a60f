"""A data set as the solver sees it: distinct rows, a basis on them, and a scaled outcome."""

from collections.abc import Iterator, Sequence

import numpy as np

from sptmle.hal.basis import make_basis, neighbour_order
from sptmle.hal.folds import Split
from sptmle.hal.knots import NumKnots, hinge, lay_out_knots
from sptmle.hal.loss import HeldOut, Response
from sptmle.hal.path import Paths
from sptmle.hal.scan import term_sums
from sptmle.hal.terms import Model, simplest_model

# How far a score may be from its optimal value, relative to lambda.
FINAL_TOLERANCE = 1e-9
# Below this, relative to the outcome's scale, a score or a coefficient is rounding error.
NEGLIGIBLE = 1e-11
_NO_ROWS = HeldOut(np.zeros(2, np.intp), np.empty(0, np.intp), np.empty(0), np.empty(0))


class TrainingData:
    """A penalty is a lambda over `scale`. At `largest_penalty` and above, no term is kept."""

    def __init__(
        self,
        X: np.ndarray,
        y: np.ndarray,
        weights: np.ndarray,
        binomial: bool,
        max_degree: int,
        order: int,
        num_knots: NumKnots,
        modifier: int | None,
    ) -> None:
        self.centre, self.scale = (0.0, 1.0) if binomial else _centre_and_scale(y[weights > 0])
        self.y, self._weights, self._binomial = (y - self.centre) / self.scale, weights, binomial
        self._rows, self._place = _distinct_rows(X, weights)
        columns = _canonical_columns(X, self.y, weights) if order else None
        mass = np.bincount(self._place, weights)
        self._layout = lay_out_knots(
            self._rows, mass, max_degree, num_knots, modifier, order, columns
        )
        self.basis = make_basis(self._rows, self._layout)
        self._everything = self._responses([np.arange(len(y))])
        _, (weight,), (total,) = self._everything
        weight, total = weight / weight.sum(), total / weight.sum()
        scores = term_sums(self.basis, total - weight * total.sum())
        self.largest_penalty = float(np.abs(scores).max(initial=0.0))

    def _responses(self, samples: Sequence[np.ndarray]) -> Response:
        """With a row for each sample of the data's rows."""
        shape = len(samples), self.basis.codes.shape[1]
        rows = np.concatenate([self._place[:0], *samples])
        starts = np.arange(0, shape[0] * shape[1], shape[1])
        cells = starts.repeat([len(sample) for sample in samples]) + self._place[rows]
        weights = self._weights[rows]
        sums = [
            np.bincount(cells, v, shape[0] * shape[1]) for v in (weights, weights * self.y[rows])
        ]
        return Response(self._binomial, *(np.asarray(v, float).reshape(shape) for v in sums))

    def paths(self, splits: Sequence[Split], threads: int) -> Paths:
        _, weight, total = self._responses([test for _, test in splits])
        folds, rows = np.nonzero(weight)
        starts = folds.searchsorted(np.arange(len(splits) + 1))
        held_out = HeldOut(starts, rows.copy(), weight[folds, rows], total[folds, rows])
        return Paths(self.basis, self._responses([train for train, _ in splits]), held_out, threads)

    def models(self, penalties: np.ndarray) -> Iterator[Model]:
        """The exact fit on all rows at each of some decreasing penalties."""
        path, reached = Paths(self.basis, self._everything, _NO_ROWS, 1), self.largest_penalty
        for penalty in penalties:
            if reached > max(penalty, NEGLIGIBLE):
                # Halving the penalty is quicker than the grid's short steps, or than one long one.
                path.follow(reached * 0.5 ** np.arange(1, np.log2(reached / penalty)), 1e-2)
                path.follow(np.array([penalty]), FINAL_TOLERANCE)
                reached = penalty
            terms, coefs = path.solution(0)
            kept = np.abs(coefs) > NEGLIGIBLE
            kept[0] = True
            terms, coefs = terms[kept], coefs[kept] * self.scale
            coefs[0] += self.centre
            yield simplest_model(self._rows, self._layout, self.basis, terms, coefs)


def _distinct_rows(X: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows with any weight, in an order of their own, and each row's place there."""
    rows = weights.nonzero()[0]
    if X.shape[1]:
        rows = rows[np.lexsort(X[rows].T)]
    ordered = X[rows]
    is_first = np.concatenate([[True], (ordered[1:] != ordered[:-1]).any(axis=1)])
    distinct = ordered[is_first]
    order = neighbour_order(distinct)
    place = np.zeros(len(X), np.intp)
    place[rows] = order.argsort()[is_first.cumsum() - 1]
    return np.asfortranarray(distinct[order]), place


def _canonical_columns(X: np.ndarray, y: np.ndarray, weights: np.ndarray) -> list[int]:
    """The varying columns, in an order that neither their given order nor their units affect.

    Order decides among terms that are equal on a fold's training rows and differ on others.
    """
    used = weights > 0
    shares = weights[used] / weights.sum()
    deviations = shares * (y[used] - shares @ y[used])
    keys = {}
    for column in range(X.shape[1]):
        values = X[used, column]
        if (low := values.min()) < (high := values.max()):
            heights = hinge(values, low, low, high)
            keys[column] = round(-abs(deviations @ heights), 11), round(shares @ heights, 11)
    return sorted(keys, key=keys.__getitem__)


def _centre_and_scale(y: np.ndarray) -> tuple[float, float]:
    low, high = float(y.min()), float(y.max())
    return low / 2 + high / 2, (high / 2 - low / 2) or 1.0

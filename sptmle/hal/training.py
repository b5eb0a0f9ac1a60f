"""A data set as the solver sees it: distinct rows, a basis on them, and a scaled outcome."""

from collections.abc import Iterator, Sequence

import numpy as np

from sptmle.hal.basis import make_basis, neighbour_order
from sptmle.hal.folds import Split
from sptmle.hal.knots import NumKnots, hinge, lay_out_knots
from sptmle.hal.loss import FoldSums, OutcomeSums
from sptmle.hal.memory import require_memory
from sptmle.hal.path import Paths
from sptmle.hal.terms import LassoModel, simplest_model, whole_numbers

# How far a score may be from its optimal value, relative to lambda.
FOLD_TOLERANCE, FINAL_TOLERANCE = 1e-4, 1e-9
# Below this, relative to the outcome's scale, a score or a coefficient is rounding error.
NEGLIGIBLE = 1e-11


class TrainingData:
    """A penalty is a lambda over `scale`. At `largest_penalty` and above, no term is kept."""

    def __init__(
        self,
        X: np.ndarray,
        y: np.ndarray,
        weights: np.ndarray | None,
        binomial: bool,
        max_degree: int,
        order: int,
        num_knots: NumKnots,
        modifier: int | None,
        splits: Sequence[Split] = (),
        threads: int = 1,
    ) -> None:
        require_memory(X, max_degree, num_knots, len(splits), modifier)
        weights = np.ones(len(y)) if weights is None else weights
        self._centre, self.scale = (0.0, 1.0) if binomial else _centre_and_scale(y[weights > 0])
        y = (y - self._centre) / self.scale
        self._rows, place = _distinct_rows(X, weights)
        columns = _canonical_columns(X, y, weights) if order else None
        mass = np.bincount(place, weights)
        self._layout = lay_out_knots(
            self._rows, mass, max_degree, num_knots, modifier, order, columns
        )
        self._basis = make_basis(self._rows, self._layout)

        # Path 0 is the fit on all rows, and holds none out. The folds' paths follow.
        trains, tests = zip((np.arange(len(y)), place[:0]), *_usable(splits, weights), strict=True)
        self._folds = range(1, len(trains))
        weight, total = _row_sums(trains + tests, place, weights, y, self._basis.codes.shape[1])
        training = OutcomeSums(binomial, weight[: len(trains)], total[: len(trains)])
        held_out = _held_out(weight[len(trains) :], total[len(trains) :])
        self._paths = Paths(self._basis, training, held_out, threads)
        self.largest_penalty = self._paths.largest_penalty(0)

        tested = np.concatenate(tests)
        self._tested_weight = weights[tested].sum()
        self._tested_squares = 0.0 if binomial else weights[tested] @ y[tested] ** 2

    def follow_folds(self, penalties: np.ndarray) -> np.ndarray:
        """The summed held-out deviance, but for a constant, at the next penalties."""
        return self._paths.follow(self._folds, penalties, FOLD_TOLERANCE)

    def mean_deviances(self, summed: np.ndarray) -> np.ndarray:
        """In the outcome's own units."""
        return (summed + self._tested_squares) * self.scale**2 / (self._tested_weight or np.nan)

    def models(self, penalties: np.ndarray) -> Iterator[LassoModel]:
        """The exact fit on all rows at each of some decreasing penalties."""
        paths, reached = self._paths, self.largest_penalty
        hashes = paths.term_sums(whole_numbers(len(self._rows), self._basis.codes.shape[1]))
        for penalty in penalties.tolist():
            if reached > max(penalty, NEGLIGIBLE):
                # Halving the penalty is quicker than the grid's short steps, or than one long one.
                halves = reached * 0.5 ** np.arange(1, np.log2(reached / penalty))
                if len(halves):
                    paths.follow(range(1), halves, 1e-2)
                paths.follow(range(1), np.array([penalty]), FINAL_TOLERANCE)
                reached = penalty
            terms, coefs = paths.solution(0)
            kept = np.abs(coefs) > NEGLIGIBLE
            kept[0] = True
            terms, coefs = terms[kept], coefs[kept] * self.scale
            coefs[0] += self._centre
            yield simplest_model(self._rows, self._layout, self._basis, hashes, terms, coefs)


def _usable(splits: Sequence[Split], weights: np.ndarray) -> list[Split]:
    """Those whose training rows have any weight."""
    return [split for split in splits if np.count_nonzero(weights[split[0]])]


def _row_sums(
    samples: Sequence[np.ndarray],
    place: np.ndarray,
    weights: np.ndarray,
    y: np.ndarray,
    length: int,
) -> tuple[np.ndarray, np.ndarray]:
    """For each sample of rows, each distinct row's weight and its weighted sum of outcomes."""
    rows, size = np.concatenate(samples), len(samples) * length
    cells = np.arange(0, size, length).repeat([*map(len, samples)]) + place[rows]
    weight, total = (np.bincount(cells, values[rows], size) for values in (weights, weights * y))
    return weight.reshape(-1, length), total.reshape(-1, length)


def _held_out(weight: np.ndarray, total: np.ndarray) -> FoldSums:
    cells, length = (weight > 0).ravel().nonzero()[0], weight.shape[1]
    starts = cells.searchsorted(np.arange(0, weight.size + 1, length))
    return FoldSums(starts, cells % length, weight.take(cells), total.take(cells))


def _distinct_rows(X: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows with any weight, in an order of their own, and each row's place there."""
    rows = weights.nonzero()[0]
    # NumPy is much quicker along the long axis, so the work is on columns.
    if X.shape[1]:
        rows = rows[np.lexsort(X.T.take(rows, axis=1))]
    columns, is_first = X.T.take(rows, axis=1), np.ones(len(rows), bool)
    is_first[1:] = (columns[:, 1:] != columns[:, :-1]).any(axis=0)
    columns = columns.compress(is_first, axis=1)
    order = neighbour_order(columns.T)
    place = np.zeros(len(X), np.intp)
    place[rows] = order.argsort()[is_first.cumsum() - 1]
    return columns.take(order, axis=1).T, place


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

"""The cross-validated highly adaptive lasso, on plain arrays."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from sptmle.hal.basis import make_basis, neighbour_order, padded_length
from sptmle.hal.folds import Split
from sptmle.hal.knots import NumKnots, make_design
from sptmle.hal.loss import Response
from sptmle.hal.memory import require_memory
from sptmle.hal.path import Path
from sptmle.hal.scan import term_sums
from sptmle.hal.terms import Model, simplest_model

GRID = np.geomspace(1, 1e-4, 100)
# Stop when this many lambdas have not improved on the best, but not before LEAST_LAMBDAS.
PATIENCE = 10
LEAST_LAMBDAS = 26
# How far a score may be from its optimal value, relative to lambda.
FOLD_TOLERANCE = 1e-4
FINAL_TOLERANCE = 1e-9
# Below this, relative to the outcome's scale, a score or a coefficient is rounding error.
_NEGLIGIBLE = 1e-11


class LassoFit(NamedTuple):
    model: Model
    lambda_: float
    # The lambdas that were tried, and their mean held-out deviance (empty with one lambda).
    lambdas: np.ndarray
    deviances: np.ndarray


def fit_lasso(
    X: np.ndarray,
    y: np.ndarray,
    splits: Sequence[Split],
    *,
    binomial: bool,
    max_degree: int,
    num_knots: NumKnots = None,
    modifier: int | None = None,
    weights: np.ndarray | None = None,
    lambdas: np.ndarray | None = None,
    early_stopping: bool = True,
    threads: int = 1,
) -> LassoFit:
    """`lambdas` must decrease. A binomial `y` may be anywhere in [0, 1]."""
    require_memory(X, max_degree, num_knots, len(splits), copies=1 if modifier is None else 2)
    weights = np.ones(len(y)) if weights is None else weights
    distinct, place = _distinct_rows(X, weights)
    centre, scale = (0.0, 1.0) if binomial else _centre_and_scale(y[weights > 0])
    y = (y - centre) / scale
    length, totals = padded_length(len(distinct)), weights * y

    def response(rows: np.ndarray | slice) -> Response:
        sums = [np.bincount(place[rows], values[rows], length) for values in (weights, totals)]
        return Response(binomial, *(np.asarray(values, float) for values in sums))

    everything = response(slice(None))
    design = make_design(
        distinct, everything.weight[: len(distinct)], max_degree, num_knots, modifier
    )
    basis = make_basis(distinct, design)
    weight = everything.weight / everything.weight.sum()
    total = everything.total / everything.weight.sum()
    largest = np.abs(term_sums(basis, total - weight * total.sum())).max(initial=0.0)
    if lambdas is not None:
        penalties, early_stopping = lambdas / scale, False
    else:
        penalties = largest * GRID if largest > _NEGLIGIBLE else np.zeros(1)

    best, deviances = 0, np.empty(0)
    if len(penalties) > 1:
        usable = [(train, test) for train, test in splits if weights[train].any()]
        paths = [Path(basis, response(train), response(test)) for train, test in usable]
        deviances = _cross_validate(paths, penalties, early_stopping, threads)
        best = int(np.argmin(deviances))
        held_out = np.concatenate([test for _, test in usable] or [place[:0]])
        if not binomial:
            deviances = deviances + totals[held_out] @ y[held_out]
        deviances = deviances * scale**2 / (weights[held_out].sum() or np.nan)

    final = Path(basis, everything, response(slice(0)))
    if largest > max(penalties[best], _NEGLIGIBLE):
        # Halving the penalty is quicker than the grid's short steps, or than one long one.
        halvings = 0.5 ** np.arange(1, np.log2(largest / penalties[best]))
        final.follow(largest * halvings, 1e-2)
        final.follow(penalties[best : best + 1], FINAL_TOLERANCE)
    kept = np.abs(final.coefs) > _NEGLIGIBLE
    kept[0] = True
    model = simplest_model(distinct, design, basis, final.terms[kept], final.coefs[kept] * scale)
    tried = (penalties * scale if lambdas is None else lambdas)[: max(1, len(deviances))]
    model = model._replace(intercept=model.intercept + centre)
    return LassoFit(model, float(tried[best]), tried, deviances)


def _distinct_rows(X: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows with any weight, in an order of their own, and each row's place there."""
    rows = np.flatnonzero(weights)
    if X.shape[1]:
        rows = rows[np.lexsort(X[rows].T)]
    ordered = X[rows]
    is_first = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))
    distinct = ordered[is_first]
    order = neighbour_order(distinct)
    place = np.zeros(len(X), np.intp)
    place[rows] = np.argsort(order)[np.cumsum(is_first) - 1]
    return np.asfortranarray(distinct[order]), place


def _centre_and_scale(y: np.ndarray) -> tuple[float, float]:
    low, high = float(y.min()), float(y.max())
    return low / 2 + high / 2, (high / 2 - low / 2) or 1.0


def _cross_validate(
    paths: list[Path], penalties: np.ndarray, early_stopping: bool, threads: int
) -> np.ndarray:
    """The summed deviance. Each round goes exactly as far as the stopping rule must look."""

    def walk(apply: Callable) -> np.ndarray:
        deviances = np.empty(0)
        stop = LEAST_LAMBDAS if early_stopping else len(penalties)
        while len(stretch := penalties[len(deviances) : stop]):
            folds = apply(Path.follow, paths, [stretch] * len(paths), [FOLD_TOLERANCE] * len(paths))
            deviances = np.append(deviances, sum(folds, np.zeros(len(stretch))))
            stop = int(np.argmin(deviances)) + 1 + PATIENCE
        return deviances

    if threads == 1:
        return walk(map)
    with ThreadPoolExecutor(threads) as pool:
        return walk(pool.map)

"""Covariates from which a continuous outcome can be computed."""

from itertools import combinations_with_replacement, permutations

import numpy as np
from scipy.stats import rankdata

from sptmle.analysis.checks.least_squares import by_importance, standardised

# The mean absolute error that is left, as a share of the outcome's own. For normal data this is a
# correlation of 0.9995. A year apart, two body weights have about 0.98, which leaves 0.2.
_LEFT_OVER = 0.03
_MOST_IN_A_FORMULA = 3
_LEAST_ROWS = 10


def determining_continuous(W: np.ndarray, Y: np.ndarray, sources: np.ndarray) -> set[str]:
    if len(Y) - np.unique(Y, return_counts=True)[1].max() < _LEAST_ROWS:
        return set()
    ranks, column_ranks = rankdata(Y), rankdata(W, axis=0)
    closest = int(np.abs(ranks @ standardised(column_ranks)).argmax())
    if _is_computable(column_ranks[:, [closest]], ranks):
        return {sources[closest]}
    for name in dict.fromkeys(sources):
        if _cuts_into_ranges(W[:, sources == name], Y):
            return {name}
    order = by_importance(W, Y)
    for size in range(1, min(len(order), _MOST_IN_A_FORMULA) + 1):
        if _is_a_formula(W[:, order[:size]], Y):
            return set(sources[order[:size]])
    if not _is_computable(W[:, order], Y):
        return set()
    size = next(k for k in range(1, len(order) + 1) if _is_computable(W[:, order[:k]], Y))
    return set(sources[order[:size]])


def _is_a_formula(X: np.ndarray, Y: np.ndarray) -> bool:
    """Sums, products, ratios and powers, such as a percentage change or a body mass index."""
    Z, positive = standardised(X), [x for x in X.T if x.min() > 0]
    terms = [
        *Z.T,
        *(x * z for x, z in combinations_with_replacement(Z.T, 2)),
        *(x / z for x, z in permutations(positive, 2)),
    ]
    return (
        _is_computable(X, Y)
        or _is_computable(np.column_stack(terms), Y)
        or (min(X.min(), Y.min()) > 0 and _is_computable(np.log(X), np.log(Y)))
    )


def _is_computable(X: np.ndarray, Y: np.ndarray) -> bool:
    """Whether least squares predicts each row from the others almost exactly."""
    if len(Y) < 2 * X.shape[1] or not np.isfinite(X).all():
        return False
    U, sizes, _ = np.linalg.svd(standardised(X), full_matrices=False)
    U, y = U[:, sizes > 1e-8 * sizes[0]], Y - Y.mean()
    leverage = (U**2).sum(axis=1) + 1 / len(y)
    errors = np.abs(y - U @ (y @ U)) / np.maximum(1 - leverage, 1e-6)
    # A few huge values, well predicted, must not make all the other errors look small.
    spread = np.abs(Y - np.median(Y))
    most = np.quantile(spread[spread > 0], 0.9)
    return np.minimum(errors, most).mean() < _LEFT_OVER * np.minimum(spread, most).mean()


def _cuts_into_ranges(block: np.ndarray, Y: np.ndarray) -> bool:
    """Whether a covariate's levels are ranges of the outcome, as "obese" is of body mass index.

    Such ranges meet. Groups that merely differ a lot overlap, or have room between them.
    The rows are in the order of Y.
    """
    changes = np.flatnonzero((block[1:] != block[:-1]).any(axis=1)) + 1
    if not 0 < len(changes) < len(Y) / _LEAST_ROWS:
        return False
    runs = np.split(Y, changes)
    if len(np.unique(block[[0, *changes]], axis=0)) < len(runs):
        return False
    gaps = Y[changes] - Y[changes - 1]
    steps = np.diff(np.unique(Y))
    usual = max(0.1 * np.sqrt(np.mean([run.var() for run in runs])), 1.5 * np.median(steps))
    enough = len(Y) - max(map(len, runs)) >= _LEAST_ROWS
    return enough and gaps.min() > 0 and gaps.min() <= usual

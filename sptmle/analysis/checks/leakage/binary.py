"""Covariates from which a binary outcome can be read off.

Rules are judged by description length (Rissanen, Modeling by shortest data description, 1978): the
cost in nats of stating a rule and its exceptions, against that of listing the rows with an event.
So a rule that fits by chance, in few rows or among many columns, does not count.
"""

from math import log

import numpy as np
from scipy.special import expit, gammaln, xlogy

from sptmle.analysis.checks.least_squares import by_importance, standardised

# A rule may leave this share of the cost: in a large, balanced sample, 3% of the rows.
_LEFT_OVER, _LEFT_OVER_IF_EXACT = 0.2, 0.3
# Or, for a small sample, one column with no exception must save this much.
_LEAST_SAVING = 14
_MOST_SPLITS = 8
_MOST_IN_A_SCORE = 3


def determining_binary(W: np.ndarray, Y: np.ndarray, sources: np.ndarray) -> set[str]:
    X, names, costs = _candidates(W, Y, sources)
    whole = _listing_cost(len(Y), Y.sum())
    alone = [_fewest_exceptions(x, Y) for x in X.T]
    for j, (x, exceptions) in enumerate(zip(X.T, alone, strict=True)):
        cost = costs[j] + _listing_cost(len(Y), exceptions)
        is_exact = not exceptions and whole - cost > _LEAST_SAVING
        if is_exact or cost < _LEFT_OVER * whole or _ends_with_the_event(x, Y):
            return {names[j]}
    order = by_importance(W, Y)
    for size in range(2, min(len(order), _MOST_IN_A_SCORE) + 1):
        exceptions = _fewest_exceptions(_logistic_score(W[:, order[:size]], Y), Y)
        cost = size * log(len(Y) * W.shape[1]) + _listing_cost(len(Y), exceptions)
        # Where one column comes close, any second one may mend the last exceptions by chance.
        is_exact = not exceptions and _listing_cost(len(Y), min(alone)) > whole / 2
        if cost < (_LEFT_OVER_IF_EXACT if is_exact else _LEFT_OVER) * whole:
            return set(sources[order[:size]])
    return {names[j] for j in _tree_columns(X, Y, costs, _LEFT_OVER * whole)}


def _listing_cost(rows: float, chosen: float) -> float:
    return gammaln(rows + 1) - gammaln(chosen + 1) - gammaln(rows - chosen + 1)


def _candidates(
    W: np.ndarray, Y: np.ndarray, sources: np.ndarray
) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Columns to split on, their names, and the cost of stating a split of each.

    A category becomes one column: the share of events at each of its levels.
    """
    columns, costs = [], []
    names: list[str] = []
    for name in dict.fromkeys(sources):
        block = W[:, sources == name]
        if block.shape[1] > 1 and np.isin(block, (0, 1)).all():
            level = np.unique(
                block @ np.sqrt(np.arange(2, block.shape[1] + 2)), return_inverse=True
            )[1]
            columns.append((np.bincount(level, Y) / np.bincount(level))[level])
            costs.append((level.max() + 1) * log(2))
        else:
            columns.extend(block.T)
            costs.extend(log(len(np.unique(x))) for x in block.T)
        names.extend([name] * (len(columns) - len(names)))
    return np.column_stack(columns), names, np.array(costs) + log(len(columns))


def _fewest_exceptions(x: np.ndarray, Y: np.ndarray) -> float:
    """Of the best threshold, with the events on either side of it."""
    level = np.unique(x, return_inverse=True)[1]
    if_high = len(Y) - Y.sum() + np.cumsum(np.bincount(level, 2 * Y - 1))
    return min(if_high.min(), len(Y) - if_high.max())


def _ends_with_the_event(x: np.ndarray, Y: np.ndarray) -> bool:
    """A time of follow-up with drop-out: most rows with no event reach its end, and none with."""
    at_end, events = x == x.max(), Y == 1
    return at_end.sum() >= 15 and any(
        at_end[~ended].mean() > 0.6
        and at_end[ended].mean() <= 0.02
        and len(np.unique(x[ended])) >= 15
        for ended in (events, ~events)
    )


def _logistic_score(X: np.ndarray, Y: np.ndarray) -> np.ndarray:
    Z = np.column_stack([np.ones(len(Y)), standardised(X)])
    ridge, slopes = 1e-6 * np.eye(Z.shape[1]), np.zeros(Z.shape[1])
    for _ in range(15):
        p = expit(Z @ slopes)
        slopes += np.linalg.solve((Z.T * (p * (1 - p))) @ Z + ridge, (Y - p) @ Z - ridge @ slopes)
    return Z @ slopes


def _tree_columns(X: np.ndarray, Y: np.ndarray, costs: np.ndarray, budget: float) -> list[int]:
    """The columns of a greedy tree that fits within the budget, such as one of several causes."""
    leaves = [(*_best_split(X, Y), np.arange(len(Y)))]
    used: list[int] = []
    while len(used) < _MOST_SPLITS:
        gain, column, threshold, rows = leaves.pop(int(np.argmax([leaf[0] for leaf in leaves])))
        used.append(column)
        budget -= costs[column] + log(len(used))
        if gain <= 0 or budget < 0:
            break
        low = X[rows, column] <= threshold
        leaves += [(*_best_split(X[side], Y[side]), side) for side in (rows[low], rows[~low])]
        exceptions = sum(min(Y[rows].sum(), len(rows) - Y[rows].sum()) for *_, rows in leaves)
        if _listing_cost(len(Y), exceptions) < budget:
            return used
    return []


def _best_split(X: np.ndarray, Y: np.ndarray) -> tuple[float, int, float]:
    """The largest fall in entropy, with its column and threshold."""
    if Y.min() == Y.max():
        return 0, 0, 0
    order = np.argsort(X, axis=0)
    ordered, events = np.take_along_axis(X, order, axis=0), np.cumsum(Y[order], axis=0)[:-1]
    rows = np.arange(1, len(Y))[:, None]
    gains = _entropy(len(Y), Y.sum()) - _entropy(rows, events)
    gains -= _entropy(len(Y) - rows, Y.sum() - events)
    gains[ordered[:-1] == ordered[1:]] = 0
    row, column = np.unravel_index(gains.argmax(), gains.shape)
    return float(gains[row, column]), int(column), float(ordered[row, column])


def _entropy(rows: np.ndarray | float, events: np.ndarray | float) -> np.ndarray:
    return xlogy(rows, rows) - xlogy(events, events) - xlogy(rows - events, rows - events)

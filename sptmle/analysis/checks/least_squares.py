"""Least squares, which is all the fitting that the checks do."""

import numpy as np


def standardised(X: np.ndarray) -> np.ndarray:
    centred = X - X.mean(axis=0)
    # In two steps, so that squares cannot overflow.
    centred = centred / np.maximum(np.abs(centred).max(axis=0), np.finfo(float).tiny)
    return centred / np.maximum(centred.std(axis=0), np.finfo(float).tiny)


def residuals(X: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """What a constant and the columns of X leave of each column of the responses."""
    Z, centred = standardised(X), responses - responses.mean(axis=0)
    return centred - Z @ np.linalg.lstsq(Z.T @ Z, Z.T @ centred, rcond=1e-10)[0]


def within(groups: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Each column less its mean in the row's group."""
    sizes, centred = np.maximum(np.bincount(groups), 1), X.astype(float)
    for column in centred.T:
        column -= (np.bincount(groups, column) / sizes)[groups]
    return centred


def by_importance(W: np.ndarray, Y: np.ndarray) -> list[int]:
    """Columns in the reverse order of backward elimination.

    Forward selection would miss a baseline and a later value, of which only the difference tells.
    """
    X, y = standardised(W), standardised(Y[:, None])[:, 0]
    left = np.argsort(-np.abs(y @ X), kind="stable")[: len(y) // 2].tolist()
    X = X[:, left]
    inverse = np.linalg.inv(X.T @ X / len(y) + 1e-8 * np.eye(len(left)))
    slopes = inverse @ (y @ X) / len(y)
    order: list[int] = []
    while left:
        j = int(np.argmin(slopes**2 / np.maximum(inverse.diagonal(), np.finfo(float).eps)))
        order.append(left.pop(j))
        pivot = inverse[j] / max(inverse[j, j], np.finfo(float).eps)
        slopes = np.delete(slopes - slopes[j] * pivot, j)
        inverse = np.delete(np.delete(inverse - np.outer(inverse[j], pivot), j, 0), j, 1)
    return order[::-1]

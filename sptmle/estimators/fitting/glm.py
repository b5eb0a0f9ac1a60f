"""Unpenalized regression that survives separation and redundant columns."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf, dtrtri
from scipy.special import expit

# Beyond this, a probability is within rounding error of 0 or 1.
MAX_LOGIT = 34.5
MAX_ITERATIONS = 25
DEVIANCE_TOLERANCE = 1e-8
_MAX_HALVINGS = 30
# Of the Gram matrix of unit-length columns, relative to its largest eigenvalue.
_RANK_TOLERANCE = 1e-13
# Of the columns' variance inflation factors together. Below it, none is near to redundant.
_MILD_INFLATION = 1e6
_CHUNK_ROWS = 2**14


class Regression(NamedTuple):
    coefs: np.ndarray
    iterations: int
    converged: bool


def clip_logits(logits: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum(logits, -MAX_LOGIT), MAX_LOGIT)


def logistic_residuals(y: np.ndarray, logits: np.ndarray) -> np.ndarray:
    """y - expit(logits), without the cancellation that a separated fit would suffer."""
    return y * expit(-logits) - (1 - y) * expit(logits)


def deviance(y: np.ndarray, logits: np.ndarray, weights: np.ndarray) -> float:
    return 2 * float((weights * np.logaddexp(0, logits)).sum() - (weights * y) @ logits)


def has_settled(old_deviance: float, new_deviance: float) -> bool:
    return abs(new_deviance - old_deviance) < DEVIANCE_TOLERANCE * (abs(new_deviance) + 0.1)


def gram(design: np.ndarray, weights: np.ndarray) -> np.ndarray:
    if len(design) > _CHUNK_ROWS:
        chunks = (slice(start, start + _CHUNK_ROWS) for start in range(0, len(design), _CHUNK_ROWS))
        return reduce(np.add, (gram(design[rows], weights[rows]) for rows in chunks))
    scaled = design * np.sqrt(weights)[:, None]
    return scaled.T @ scaled


def whitener(design: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """T such that the columns of design @ T are an orthonormal basis of the design's span."""
    products = gram(design, weights)
    factor, failed = dpotrf(products)
    if not failed:
        transform = dtrtri(factor)[0]
        if np.vdot(transform.T * products.diagonal(), transform.T) < _MILD_INFLATION:
            return transform
    return _spectral_whitener(products)


def _spectral_whitener(products: np.ndarray) -> np.ndarray:
    """Slower than Cholesky's factor, but it leaves out the redundant directions."""
    lengths = np.sqrt(np.diag(products))
    lengths[lengths == 0] = 1
    values, vectors = np.linalg.eigh(products / np.outer(lengths, lengths))
    kept = values > _RANK_TOLERANCE * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept]) / lengths[:, None]


def regress(design: np.ndarray, y: np.ndarray, weights: np.ndarray, binary: bool) -> Regression:
    return logistic(design, y, weights=weights) if binary else least_squares(design, y, weights)


def least_squares(
    design: np.ndarray, y: np.ndarray, weights: np.ndarray | None = None
) -> Regression:
    weights = np.ones(len(y)) if weights is None else weights
    transform = whitener(design, weights)
    coefs = transform.dot((weights * y).dot(design).dot(transform))
    # A second pass removes the rounding error of the normal equations.
    coefs += transform.dot((weights * (y - design.dot(coefs))).dot(design).dot(transform))
    return Regression(coefs, 1, True)


def logistic(
    design: np.ndarray,
    y: np.ndarray,
    offset: np.ndarray | None = None,
    weights: np.ndarray | None = None,
) -> Regression:
    """Newton's method with step halving, from zero."""
    offset = np.zeros(len(y)) if offset is None else offset
    weights = np.ones(len(y)) if weights is None else weights
    transform = _spectral_whitener(gram(design, weights))
    coefs, logits = np.zeros(design.shape[1]), offset
    current = deviance(y, logits, weights)
    for iteration in range(1, MAX_ITERATIONS + 1):
        hessian = transform.T @ gram(design, weights * expit(logits) * expit(-logits)) @ transform
        score = weights * logistic_residuals(y, logits) @ design @ transform
        _, direction, failed = dposv(hessian, score)
        step = transform @ (np.linalg.lstsq(hessian, score)[0] if failed else direction)
        for _ in range(_MAX_HALVINGS):
            new_logits = clip_logits(offset + design @ (coefs + step))
            new = deviance(y, new_logits, weights)
            if new <= current or has_settled(current, new):
                break
            step /= 2
        else:
            return Regression(coefs, iteration, False)
        coefs, logits = coefs + step, new_logits
        if has_settled(current, new):
            return Regression(coefs, iteration, True)
        current = new
    return Regression(coefs, MAX_ITERATIONS, False)

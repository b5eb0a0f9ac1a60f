"""The two losses: the negative Bernoulli log-likelihood, and half the squared error."""

from math import log
from typing import NamedTuple

import numpy as np

from sptmle.jit import kernel

MAX_LOGIT = 34.5
_HELD_OUT_CLIP = 1e-5
# Keeps the Hessian's factor well conditioned. It changes the steps, not where they end.
_LEAST_VARIANCE = 1e-10


class Response(NamedTuple):
    """For each distinct row of X: its weight, and its weighted sum of outcomes."""

    binomial: bool
    weight: np.ndarray
    total: np.ndarray


@kernel
def expit(logit: float) -> float:
    """Accurate to 1e-13, and made of arithmetic alone so that loops over it are vectorized."""
    x = min(max(logit, -MAX_LOGIT), MAX_LOGIT) * (-1 / 256)
    high = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * (1 / 362880))))
    power = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * high))))
    for _ in range(8):
        power *= power
    return 1 / (1 + power)


@kernel
def fill_residuals(response: Response, eta: np.ndarray, residuals: np.ndarray) -> None:
    """Minus the loss's derivative in each row's linear predictor."""
    weight, total = response.weight, response.total
    if response.binomial:
        for row in range(len(eta)):
            residuals[row] = total[row] - weight[row] * expit(eta[row])
    else:
        for row in range(len(eta)):
            residuals[row] = total[row] - weight[row] * eta[row]


@kernel
def fill_curvatures(response: Response, eta: np.ndarray, curvatures: np.ndarray) -> None:
    for row in range(len(eta)):
        mean = expit(eta[row])
        variance = max(mean * (1 - mean), _LEAST_VARIANCE) if response.binomial else 1.0
        curvatures[row] = response.weight[row] * variance


@kernel
def held_out_deviance(response: Response, rows: np.ndarray, eta: np.ndarray) -> float:
    """The deviance on some rows. The squared error lacks its constant, the sum of w y^2."""
    deviance = 0.0
    for row in rows:
        weight, total = response.weight[row], response.total[row]
        if response.binomial:
            mean = min(max(expit(eta[row]), _HELD_OUT_CLIP), 1 - _HELD_OUT_CLIP)
            if total > 0:
                deviance -= 2 * total * log(mean)
            if total < weight:
                deviance -= 2 * (weight - total) * log(1 - mean)
        else:
            deviance += eta[row] * (weight * eta[row] - 2 * total)
    return deviance

"""The two losses: the negative Bernoulli log-likelihood, and half the squared error."""

from math import isfinite, log, sqrt
from typing import NamedTuple

import numpy as np

from sptmle.hal.simd import load, logistic, store
from sptmle.jit import kernel, vectorized_kernel

MAX_LOGIT = 34.5
EXPIT_LANES = 32
_HELD_OUT_CLIP = 1e-5
# Keeps the Hessian's factor well conditioned. It changes the steps, not where they end.
_LEAST_VARIANCE = 1e-10


class OutcomeSums(NamedTuple):
    """For each distinct row of X: its weight, and its weighted sum of outcomes."""

    binomial: bool
    weight: np.ndarray
    total: np.ndarray


class FoldSums(NamedTuple):
    """The same for the rows that each fold holds out, one fold after another."""

    starts: np.ndarray
    rows: np.ndarray
    weight: np.ndarray
    total: np.ndarray


class RowFit(NamedTuple):
    eta: np.ndarray
    means: np.ndarray
    # Minus the loss's derivative in each row's linear predictor.
    residuals: np.ndarray


@kernel
def fill_expit(logits: np.ndarray, means: np.ndarray) -> None:
    """The length must be a multiple of EXPIT_LANES."""
    for row in range(0, len(logits), EXPIT_LANES):
        store(means, row, logistic(load(logits, row, EXPIT_LANES), MAX_LOGIT))


@vectorized_kernel
def move_fit(response: OutcomeSums, fit: RowFit, eta: np.ndarray, penalty_change: float) -> bool:
    """Move to a new linear predictor, and say whether the objective fell.

    For the logistic loss that is judged from the slopes at both ends of the step. The curvature
    changes by at most a factor exp(change in a logit), which bounds the mean slope and saves a
    logarithm a row.
    """
    weight, total = response.weight, response.total
    if not response.binomial:
        for row in range(len(eta)):
            fit.means[row] = eta[row]
            fit.residuals[row] = total[row] - weight[row] * eta[row]
        return isfinite(penalty_change)
    fill_expit(eta, fit.means)
    first_slope, last_slope, fourth_powers = penalty_change, penalty_change, 0.0
    for row in range(len(eta)):
        change, residual = eta[row] - fit.eta[row], total[row] - weight[row] * fit.means[row]
        first_slope -= change * fit.residuals[row]
        last_slope -= change * residual
        fourth_powers += (change * change) * (change * change)
        fit.eta[row], fit.residuals[row] = eta[row], residual
    longest = sqrt(sqrt(fourth_powers))
    share = min(1.0, 0.5 + longest / 12)
    # The slopes of a very short step are rounding error.
    return longest < 1e-3 or first_slope + share * (last_slope - first_slope) < 0


@vectorized_kernel
def fill_curvatures(response: OutcomeSums, means: np.ndarray, curvatures: np.ndarray) -> None:
    for row in range(len(means)):
        variance = means[row] * (1 - means[row]) if response.binomial else 1.0
        curvatures[row] = response.weight[row] * max(variance, _LEAST_VARIANCE)


@kernel
def held_out_deviance(held_out: FoldSums, fold: int, binomial: bool, means: np.ndarray) -> float:
    """The squared error lacks its constant, the sum of w y^2."""
    deviance = 0.0
    for entry in range(held_out.starts[fold], held_out.starts[fold + 1]):
        weight, total = held_out.weight[entry], held_out.total[entry]
        mean = means[held_out.rows[entry]]
        if binomial:
            mean = min(max(mean, _HELD_OUT_CLIP), 1 - _HELD_OUT_CLIP)
            if total > 0:
                deviance -= 2 * total * log(mean)
            if total < weight:
                deviance -= 2 * (weight - total) * log(1 - mean)
        else:
            deviance += mean * (weight * mean - 2 * total)
    return deviance

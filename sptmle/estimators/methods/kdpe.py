"""Kernel debiased plug-in estimation (Cho, Mukhin, Gan and Malenica 2024), for a binary outcome.

Every estimand here depends on the data's law through Q and the covariates alone, so only
p(Y | A, W) is updated. Centred under it, exp(-|o - o'|^2) is c k(x, x') (y - Q) (y' - Q'), where
x = (w, a), k is the same kernel on x, and c = 2 - 2 / e. So h = f(x) (y - Q), with f in the span
of k, and p <- (1 + h) p is Q <- Q + f Q (1 - Q).
"""

from dataclasses import dataclass
from functools import partial
from math import e, inf, sqrt

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import logit

from sptmle.errors import InputError, require_between, require_whole
from sptmle.estimators.estimands import Estimand
from sptmle.estimators.fitting.fits import columns_of
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.fitting.tasks import Response
from sptmle.estimators.methods.base import Solution, TwoArmMethod, efficient_solution
from sptmle.estimators.methods.kernels import bandwidths, gaussian_kernel, require_rows
from sptmle.estimators.records import Sample
from sptmle.estimators.targeting.problem import Problem
from sptmle.estimators.targeting.scores import Progress

MOST_ROWS = 2000
DENSITY_BOUND = 0.001
_FOLDS = 5
_NEWTON_STEPS = 50
_NEWTON_TOLERANCE = 1e-10


@dataclass(frozen=True)
class KDPE(TwoArmMethod):
    # Each update maximizes the log-likelihood less penalty / 2 times the squared norm of h.
    penalty: float = 1.0
    # The kernel's length, with each covariate on [0, 1], or "cv" to cross-validate it.
    bandwidth: float | str = 1.0
    # It stops when Q moves by less than this multiple of 1 / (sqrt(n) ln n), in root mean square.
    tolerance: float = 1.0
    max_steps: int = 100

    description = "kernel debiased plug-in estimation (KDPE)"

    def __post_init__(self) -> None:
        for name in "penalty", "tolerance":
            require_between(name, getattr(self, name), 0, inf)
        bandwidths(self.bandwidth)
        require_whole("max_steps", self.max_steps, 1)

    def require_data(self, sample: Sample, n: int, estimand: Estimand) -> None:
        super().require_data(sample, n, estimand)
        require_rows("kdpe", n, MOST_ROWS)
        if not sample.binary_outcome:
            raise InputError("kdpe needs a binary outcome, and this one is not. Use tmle.")

    def solve(self, problem: Problem) -> Solution:
        data, initial = problem.data, problem.outcome.predictions
        choices = bandwidths(self.bandwidth)
        bandwidth = (
            min(choices, key=partial(self.held_out_error, problem)) if choices[1:] else choices[0]
        )
        rows, by_arm = data.observed, self.kernel(problem, bandwidth)
        kernel = data.in_own_arm(by_arm)[rows]
        Q, steps, converged = _bounded(initial.means), 0, False
        while steps < self.max_steps and not converged:
            residuals = (data.y - data.in_own_arm(Q))[rows]
            coefs = best_update(kernel, residuals, data.weights[rows], self.penalty)
            previous, Q = Q, _bounded(Q + (by_arm @ coefs) * Q * (1 - Q))
            movement = sqrt(np.mean(data.in_own_arm(Q - previous) ** 2))
            steps, converged = steps + 1, movement <= self.tolerance * problem.scores.rule
        final = Predictions(Q, logit(Q))
        return efficient_solution(
            problem, problem.scores, final, initial, Progress(steps, converged)
        )

    def held_out_error(self, problem: Problem, bandwidth: float) -> float:
        """The squared error of the first update, on the folds that it was not fitted to."""
        data, task = problem.data, problem.fits.task(Response.OUTCOME)
        Q = data.in_own_arm(_bounded(problem.outcome.predictions.means))[task.train]
        kernel, error = data.in_own_arm(self.kernel(problem, bandwidth))[task.train], 0.0
        residuals, weights = task.y - Q, task.weights
        for train, test in task.splits(_FOLDS):
            own = kernel[np.ix_(train, train)]
            coefs = best_update(own, residuals[train], weights[train], self.penalty)
            moved = _bounded(Q + (kernel[:, train] @ coefs) * Q * (1 - Q))
            error += weights[test] @ (task.y - moved)[test] ** 2
        return error

    def kernel(self, problem: Problem, bandwidth: float) -> np.ndarray:
        """c k between each row in each arm and the rows that have an outcome: (2, n, rows)."""
        data, W = problem.data, columns_of(problem.data.sample, problem.models.outcome.covariates)
        W = W[:, np.ptp(W, axis=0) > 0]
        points = (W - W.min(axis=0)) / (bandwidth * np.ptp(W, axis=0))
        near = (2 - 2 / e) * gaussian_kernel(points, points[data.observed])
        return np.stack([near * np.exp(-((arm - data.A[data.observed]) ** 2)) for arm in (0, 1)])


def _bounded(Q: np.ndarray) -> np.ndarray:
    return Q.clip(DENSITY_BOUND, 1 - DENSITY_BOUND)


def best_update(
    kernel: np.ndarray, residuals: np.ndarray, weights: np.ndarray, penalty: float
) -> np.ndarray:
    """The a that maximizes sum(w log(1 + r K a)) - penalty a'K a / 2, by damped Newton steps."""

    def objective(coefs: np.ndarray) -> float:
        f = kernel @ coefs
        if (f * residuals <= -1).any():
            return -inf
        return float(weights @ np.log1p(f * residuals) - penalty * coefs @ f / 2)

    coefs, current = np.zeros(len(residuals)), 0.0
    for _ in range(_NEWTON_STEPS):
        slopes = residuals / (1 + residuals * (kernel @ coefs))
        gradient, root = weights * slopes - penalty * coefs, np.sqrt(weights) * np.abs(slopes)
        # Woodbury's identity leaves a matrix that is positive definite even if K is singular.
        system = root[:, None] * kernel * root + penalty * np.eye(len(root))
        solved = cho_solve(cho_factor(system, check_finite=False), root * (kernel @ gradient))
        step = (gradient - root * solved) / penalty
        if step @ kernel @ gradient < _NEWTON_TOLERANCE:
            return coefs + step
        while (new := objective(coefs + step)) < current:
            step /= 2
        coefs, current = coefs + step, new
    return coefs

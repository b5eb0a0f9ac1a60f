"""Second-order TMLE.

After Diaz, Carone and van der Laan, Second-order inference for the mean of a variable missing at
random (2016), applied to each arm.
"""

from dataclasses import dataclass

import numpy as np

from sptmle.errors import InputError, require_choice
from sptmle.estimators.estimands import Estimand
from sptmle.estimators.fitting import glm
from sptmle.estimators.fitting.fits import columns_of
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.methods.base import Solution, TwoArmMethod, efficient_solution
from sptmle.estimators.methods.kernels import bandwidths, gaussian_kernel, require_rows
from sptmle.estimators.records import Sample
from sptmle.estimators.targeting.problem import Problem
from sptmle.estimators.targeting.scores import Progress

MOST_ROWS = 20_000
# In more dimensions a row has next to no neighbours in the kernel.
_MOST_SMOOTHED_COLUMNS = 3
_CHUNK_ROWS = 256
# Below this, g_h differs from g by rounding alone.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class SecondOrderTMLE(TwoArmMethod):
    """Fluctuate along H1 = 1 / g and H2 = (1 - g_h / g) / g, for a kernel regression g_h."""

    # What g_h regresses on: "covariates", "propensity", or "auto" by the number of covariates.
    smooth_on: str = "auto"
    # A multiple of Scott's rule, or "cv" for the one with the least leave-one-out error.
    bandwidth: float | str = 1.0

    description = "second-order targeted maximum likelihood estimation"

    def __post_init__(self) -> None:
        require_choice("smooth_on", self.smooth_on, ("auto", "covariates", "propensity"))
        bandwidths(self.bandwidth)

    def require_data(self, sample: Sample, n: int, estimand: Estimand) -> None:
        super().require_data(sample, n, estimand)
        require_rows("tmle2", n, MOST_ROWS)
        if estimand.among:
            raise InputError(
                "tmle2 is derived for means over everybody, so it has no att, atc or ato. Use tmle."
            )

    def solve(self, problem: Problem) -> Solution:
        problem = problem.for_logits()
        scores, initial, data = problem.scores, problem.outcome.relaxed, problem.data
        logits, regressions = initial.logits.copy(), []
        for arm, rows, H1, smoothed in zip(
            scores.arms, scores.members, scores.inverse, self.smoothed(problem), strict=True
        ):
            gap = 1 - smoothed * H1
            H = np.column_stack([H1, H1 * gap * (np.abs(gap).max() > _NEGLIGIBLE)])
            fit = glm.logistic(H[rows], data.y[rows], logits[arm, rows], data.weights[rows])
            logits[arm] += H @ fit.coefs
            regressions.append(fit)
        progress = Progress(
            steps=max(fit.iterations for fit in regressions),
            converged=all(fit.converged for fit in regressions),
            epsilon=max(float(np.abs(fit.coefs).max()) for fit in regressions),
        )
        return efficient_solution(
            problem, scores, Predictions.from_logits(logits), initial, progress
        )

    def smoothed(self, problem: Problem) -> np.ndarray:
        """g_h for each arm: the Nadaraya-Watson regression of being in it."""
        X = columns_of(problem.data.sample, problem.models.propensity.covariates)
        weights = problem.data.weights
        is_wide = self.smooth_on == "auto" and X.shape[1] > _MOST_SMOOTHED_COLUMNS
        if is_wide or self.smooth_on == "propensity":
            X = problem.propensity.divisors((0, 1)).T
            X = X[:, 1:] if problem.propensity.observation is None else X
        X = X[:, np.ptp(X, axis=0) > 0]
        widths, members = X.std(axis=0) * len(X) ** (-1 / (X.shape[1] + 4)), problem.scores.members
        totals = np.vstack([weights, weights * members])

        def kernel_sums(bandwidth: float) -> np.ndarray:
            points = (X - X.mean(axis=0)) / (np.sqrt(2) * (bandwidth * widths))
            chunks = np.split(points, range(_CHUNK_ROWS, len(X), _CHUNK_ROWS))
            return np.hstack([totals @ gaussian_kernel(points, chunk) for chunk in chunks])

        def held_out_error(sums: np.ndarray) -> float:
            # A row with no neighbours gets the overall share.
            others = (sums - totals).clip(0) + _NEGLIGIBLE * totals.mean(axis=1, keepdims=True)
            return float(((members - others[1:] / others[0]) ** 2 @ weights).sum())

        sums = min(map(kernel_sums, bandwidths(self.bandwidth)), key=held_out_error)
        return sums[1:] / sums[0]

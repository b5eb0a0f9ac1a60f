"""A DGP's true estimand, by randomized quasi-Monte Carlo."""

from math import exp, isfinite, prod, sqrt

import numpy as np

from sptmle.errors import EstimationError, InputError
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.study.dgps.base import Truth
from sptmle.study.dgps.process import PROBE_ORDINARY_ROWS, Process
from sptmle.study.seeds import uniforms
from sptmle.study.truth.bound import TrueEffect, efficiency_bound
from sptmle.study.truth.sobol import half_width, scrambles_for

# Raise it when a release changes a truth or a bound: stored ones are then recomputed.
TRUTH_VERSION = 1

TOLERANCE = 1e-4
# Points for each scramble.
MAX_POINTS = 2**20
# Uniforms for each scramble, which keeps a DGP with many covariates to some seconds.
MAX_UNIFORMS = 2**23


def integrated_truth(process: Process, estimand: str, arm: int) -> Truth:
    """Of an arm against the control."""
    value, error, target = _Integral(process, estimand, arm).integrate()
    return Truth(value, error, error <= TOLERANCE, efficiency_bound(process, target))


def require_defined(process: Process, estimand: str, arm: int) -> None:
    """Refuse an estimand with no true value. Integrates only where a quick look leaves doubt."""
    integral = _Integral(process, estimand, arm)
    if integral.definition.is_ratio or integral.among:
        points = uniforms(0, integral.dimension, PROBE_ORDINARY_ROWS)
        if integral.why_undefined(integral.integrands(points)):
            integral.integrate()


class _Integral:
    """The means that an estimand contrasts, each as a ratio of two integrals."""

    def __init__(self, process: Process, estimand: str, arm: int) -> None:
        self.process, self.estimand, self.definition = process, estimand, DEFINITIONS[estimand]
        self.arms = tuple(arm * side for side in self.definition.arms)
        self.among = self.definition.among
        # Each chance has noise of its own, so that their product is unbiased.
        draws = process.draws
        self._ends = np.cumsum(
            [draws.covariates, draws.outcome, *[draws.treatment] * len(self.among)]
        )
        self.dimension = int(self._ends[-1])

    def integrands(self, points: np.ndarray) -> np.ndarray:
        """For each point: each arm's mean outcome times how much the point counts, and last that
        weight. The arms share their noise, which then cancels in a contrast."""
        for_covariates, for_outcome, *for_chances = np.split(points, self._ends[:-1])
        population = self.process.population(for_covariates)
        weight = np.ones(points.shape[1]) * population.weight()
        weight *= prod(
            population.chances(noise).mean[arm]
            for arm, noise in zip(self.among, for_chances, strict=True)
        )
        outcomes = [population.outcome_moments(arm, for_outcome).mean for arm in self.arms]
        return np.array([*(weight * outcome for outcome in outcomes), weight])

    def why_undefined(self, estimates: np.ndarray) -> str | None:
        """From estimates of each integrand's mean: which is not clearly where it needs to be."""
        means, errors = estimates.mean(axis=1), half_width(estimates)
        if means[-1] <= errors[-1]:
            whom = " or ".join(f"A = {arm}" for arm in self.among)
            whom = f"with {whom}" if len(self.among) == 1 else f"who may have either {whom}"
            return (
                f"{self.estimand} is the effect among those {whom}, but there is hardly anyone "
                "like that. Change the treatment, or use ate."
            )
        is_odds = self.definition.is_odds
        for arm, mean, error in zip(self.arms, means / means[-1], errors / means[-1], strict=False):
            if self.definition.is_ratio and (mean <= error or (is_odds and 1 - mean <= error)):
                return (
                    f"{self.estimand} needs the mean outcome of each arm to be clearly "
                    f"{'between 0 and 1' if is_odds else 'above 0'}, but with A = {arm} it is "
                    f"{round(mean, 6) + 0.0:g}. Use ate."
                )
        return None

    def contrast(self, means: np.ndarray) -> tuple[float, np.ndarray]:
        """The estimand, and its gradient in the means (that of its log, for a ratio)."""
        sides, both = list(self.definition.arms), np.zeros(2)
        both[sides] = means
        try:
            value, gradient = self.definition.contrast(both, False)
        except EstimationError as error:
            raise InputError(f"{self.estimand} has no true value: {error}. Use ate.") from None
        return exp(value) if self.definition.is_ratio else value, gradient[sides]

    def integrate(self) -> tuple[float, float, TrueEffect]:
        """The estimand and its error, doubling the points until the error is small enough."""
        scrambles = scrambles_for(self.process, self.dimension)
        totals = np.zeros((len(self.arms) + 1, len(scrambles)))
        done, batches = 0, 2
        while True:
            for index, scramble in enumerate(scrambles):
                for _ in range(batches - done):
                    integrands = self.integrands(scramble.next_batch())
                    totals[:, index] += integrands.sum(axis=1)
            points = batches * scrambles[0].size
            estimates = totals / points
            if problem := self.why_undefined(estimates):
                raise InputError(problem)
            share = float(estimates[-1].mean())
            means = estimates[:-1].mean(axis=1) / share
            value, gradient = self.contrast(means)
            # The estimand's slope in each integrand's mean.
            slopes = np.append(gradient, -gradient @ means) / share
            # All scrambles may put the same number of points on each side of a jump, and so agree
            # on a value that is off by a fraction of one point.
            within_rows = (slopes @ integrands).reshape(self.process.rows, -1).var(axis=1)
            error = float(max(half_width(slopes @ estimates), sqrt(within_rows.mean()) / points))
            error *= value if self.definition.is_ratio else 1
            if not isfinite(error):
                raise InputError("outcome: its values are too large to average. Rescale it.")
            too_many = points >= MAX_POINTS or 2 * points * self.dimension > MAX_UNIFORMS
            if error <= TOLERANCE or too_many:
                return value, error, TrueEffect(self.arms, means, gradient, self.among, share)
            done, batches = batches, 2 * batches

"""A DGP's true estimand and efficiency bound, by randomized quasi-Monte Carlo.

Independent scramblings of a Sobol sequence each give an unbiased integral, and their spread gives
the error (Owen, Monte Carlo theory, methods and examples, chapter 17).
"""

from dataclasses import dataclass
from math import isfinite, nan, sqrt
from typing import Any

import numpy as np

from sptmle.errors import InputError
from sptmle.estimators.settings import ARMS, RATIOS
from sptmle.study.dgps import DGP
from sptmle.study.process import PROBE_ORDINARY_ROWS, Process, at_place
from sptmle.study.seeds import uniforms

# Raise it when a release changes a truth or a bound: stored ones are then recomputed.
TRUTH_VERSION = 1

TOLERANCE = 1e-4
SCRAMBLES = 16
# The half-width of a 99.9% t interval from 16 scrambles, in standard errors.
ERROR_MULTIPLE = 4.07
# Points for each scramble.
BATCH = 2**13
MAX_POINTS = 2**20
# Uniforms for each scramble, which keeps a DGP with many covariates to some seconds.
MAX_UNIFORMS = 2**23
# Relative errors of the bound. One that stays above the limit is most likely infinite.
BOUND_TOLERANCE = 0.01
BOUND_ERROR_LIMIT = 0.1
MAX_BOUND_BATCHES = 16


@dataclass(frozen=True)
class Truth:
    value: float
    # The half-width of a 99.9% interval for the value.
    error: float
    # Whether the error is within TOLERANCE.
    precise: bool
    # The variance of the efficient influence function, on the log scale for a ratio.
    # NaN if it is infinite or unknown.
    bound: float


def compute_truth(dgp: DGP, estimand: str) -> Truth:
    with at_place(f"DGP {dgp.name!r}"):
        means, error = _integrate(dgp.process, estimand)
        bound = _efficiency_bound(dgp.process, estimand, means)
    return Truth(_contrast(estimand, means)[0], error, error <= TOLERANCE, bound)


def require_defined(dgp: DGP, estimand: str) -> None:
    """Refuse a ratio that has no true value. Integrates only where a quick look leaves doubt."""
    if estimand not in RATIOS:
        return
    with at_place(f"DGP {dgp.name!r}"):
        if estimand == "odds_ratio" and not dgp.binary_outcome:
            raise InputError("odds_ratio needs a binary outcome, and this is not. Use ate.")
        points = uniforms(0, _dimension(dgp.process), PROBE_ORDINARY_ROWS)
        if _doubtful_arm(estimand, _conditional_means(dgp.process, estimand, points)) is not None:
            _integrate(dgp.process, estimand)


def _contrast(estimand: str, means: np.ndarray) -> tuple[float, np.ndarray]:
    """The estimand, and its gradient in the means of its arms (of its log, for a ratio)."""
    signs = np.array([-1.0, 1.0])[-len(means) :]
    if estimand == "risk_ratio":
        return float(means[1] / means[0]), signs / means
    if estimand == "odds_ratio":
        odds = means / (1 - means)
        return float(odds[1] / odds[0]), signs / (means * (1 - means))
    return float(signs @ means), signs


def _error(estimates: np.ndarray) -> Any:
    return ERROR_MULTIPLE * estimates.std(axis=-1, ddof=1) / sqrt(estimates.shape[-1])


def _doubtful_arm(estimand: str, estimates: np.ndarray) -> int | None:
    """An arm whose mean is not clearly where the ratio needs it to be."""
    for arm, (mean, error) in enumerate(
        zip(estimates.mean(axis=1), _error(estimates), strict=True)
    ):
        if mean <= error or (estimand == "odds_ratio" and 1 - mean <= error):
            return arm
    return None


def _dimension(process: Process) -> int:
    return process.draws.covariates + process.draws.outcome


def _scrambles(dimension: int) -> list[Any]:
    from scipy.stats import qmc

    return [qmc.Sobol(max(dimension, 1), bits=30, rng=seed) for seed in range(SCRAMBLES)]


def _next_batch(scramble: Any, dimension: int) -> np.ndarray:
    # The middle of each 30-bit cell, since a quantile at 0 is infinite.
    return np.ascontiguousarray(scramble.random(BATCH).T[:dimension]) + 2.0**-31


def _conditional_means(process: Process, estimand: str, points: np.ndarray) -> np.ndarray:
    """An (arms, points) array. The arms share their noise, which then cancels in a contrast."""
    for_covariates, noise = np.split(points, [process.draws.covariates])
    population = process.population(for_covariates)
    return np.array([population.outcome_moments(arm, noise)[0] for arm in ARMS[estimand]])


def _integrate(process: Process, estimand: str) -> tuple[np.ndarray, float]:
    """The arms' means and the estimand's error, doubling the points until it is small enough."""
    dimension = _dimension(process)
    scrambles = _scrambles(dimension)
    totals = np.zeros((len(ARMS[estimand]), SCRAMBLES))
    done, points = 0, 2 * BATCH
    while True:
        for index, scramble in enumerate(scrambles):
            for _ in range((points - done) // BATCH):
                batch = _next_batch(scramble, dimension)
                integrands = _conditional_means(process, estimand, batch)
                totals[:, index] += integrands.sum(axis=1)
        estimates = totals / points
        means = estimates.mean(axis=1)
        if estimand in RATIOS and (arm := _doubtful_arm(estimand, estimates)) is not None:
            needed = "above 0" if estimand == "risk_ratio" else "between 0 and 1"
            raise InputError(
                f"{estimand} needs the mean outcome of each arm to be clearly {needed}, "
                f"but with A = {arm} it is {round(means[arm], 6) + 0.0:g}. Use ate."
            )
        value, gradient = _contrast(estimand, means)
        # All scrambles may put the same number of points on each side of a jump, and so agree on
        # a value that is off by a fraction of one point.
        resolution = (gradient @ integrands).std() / points
        error = float(max(_error(gradient @ estimates), resolution))
        error *= value if estimand in RATIOS else 1
        if not isfinite(error):
            raise InputError("outcome: its values are too large to average. Rescale it.")
        if error <= TOLERANCE or points >= MAX_POINTS or 2 * points * dimension > MAX_UNIFORMS:
            return means, error
        done, points = points, 2 * points


def _efficiency_bound(process: Process, estimand: str, means: np.ndarray) -> float:
    dimension = _dimension(process) + process.draws.outcome
    scrambles = _scrambles(dimension)
    totals = np.zeros(SCRAMBLES)
    for batches in range(1, MAX_BOUND_BATCHES + 1):
        totals += [
            _influence_variance(process, estimand, means, _next_batch(scramble, dimension))
            for scramble in scrambles
        ]
        bound, error = float(totals.mean()) / batches, _error(totals) / batches
        if not isfinite(bound) or error <= BOUND_TOLERANCE * bound:
            break
    return bound if error <= BOUND_ERROR_LIMIT * bound else nan


def _influence_variance(
    process: Process, estimand: str, means: np.ndarray, points: np.ndarray
) -> float:
    """E[sum_a c_a^2 Var(Y | a, W) / P(a | W)] + Var(sum_a c_a E[Y | a, W]), for the gradient c.

    Where the outcome's moments still hold noise, two independent copies of it are unbiased for
    both terms: half their squared gap is its variance, and their product is the squared mean.
    """
    for_covariates, *noises = np.split(points, [process.draws.covariates, _dimension(process)])
    population = process.population(for_covariates)
    propensity = population.propensity()
    within, between = np.zeros(BATCH), np.zeros((2, BATCH))
    for arm, mean, weight in zip(ARMS[estimand], means, _contrast(estimand, means)[1], strict=True):
        (m1, v1), (m2, v2) = (population.outcome_moments(arm, noise) for noise in noises)
        variance = (v1 + v2 + (m1 - m2) ** 2) / 2
        within += weight**2 * variance / (propensity if arm else 1 - propensity)
        between += weight * (np.array([m1, m2]) - mean)
    return float(np.mean(within + between[0] * between[1]))

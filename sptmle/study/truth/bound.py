"""A DGP's efficiency bound: the variance of the efficient influence function.

For the effect in one arm it is that of an unknown propensity (Hahn 1998, On the role of the
propensity score in efficient semiparametric estimation of average treatment effects, theorem 1).
"""

from math import isfinite, nan
from typing import NamedTuple

import numpy as np

from sptmle.study.dgps.process import Population, Process
from sptmle.study.truth.sobol import half_width, scrambles_for

# Relative errors of the bound. One that stays above the limit is most likely infinite.
TOLERANCE = 0.01
ERROR_LIMIT = 0.1
MAX_BATCHES = 16
# A propensity with no closed form is averaged over 2**8 points of the treatment's noise.
LOG2_NOISE_POINTS = 8
# Below this, that average is too coarse to divide by.
SMALLEST_AVERAGED_PROPENSITY = 0.01


class Target(NamedTuple):
    """An estimand at the truth, as a function of the mean outcomes of some arms."""

    arms: tuple[int, ...]
    means: np.ndarray
    gradient: np.ndarray
    # The arm whose members the means are over, and its probability. None and 1 for everyone.
    among: int | None
    share: float


def efficiency_bound(process: Process, target: Target) -> float:
    """NaN if it is infinite or unknown."""
    # It would take the regressions on the covariates alone, and under confounding there is none.
    if process.hidden:
        return nan
    scrambles = scrambles_for(process, process.draws.covariates + 2 * process.draws.outcome)
    totals = np.zeros(len(scrambles))
    for batches in range(1, MAX_BATCHES + 1):
        totals += [_influence_variance(process, target, each.next_batch()) for each in scrambles]
        bound, error = float(totals.mean()) / batches, half_width(totals) / batches
        if not isfinite(bound) or error <= TOLERANCE * bound:
            break
    return bound if error <= ERROR_LIMIT * bound else nan


def _influence_variance(process: Process, target: Target, points: np.ndarray) -> float:
    """E[s^2 sum_a c_a^2 Var(Y | a, W) / P(a | W) + s (sum_a c_a (E[Y | a, W] - m_a))^2] / E[s]^2.

    Here c is the gradient, m the means, and s the probability given W of being averaged over.
    Where the outcome's moments still hold noise, two independent copies of it are unbiased for
    both terms: half their squared gap is its variance, and their product is the squared mean.
    """
    for_covariates, noise = np.split(points, [process.draws.covariates])
    population, n = process.population(for_covariates), points.shape[1]
    propensity = _propensity(population, process.draws.treatment)
    chances = 1 - propensity, propensity
    included = 1.0 if target.among is None else chances[target.among]
    within, between = np.zeros(n), np.zeros((2, n))
    for arm, mean, weight in zip(target.arms, target.means, target.gradient, strict=True):
        (m1, v1, _), (m2, v2, _) = (population.outcome_moments(arm, x) for x in np.split(noise, 2))
        variance = weight**2 * ((v1 + v2 + (m1 - m2) ** 2) / 2)
        # The arm that is averaged over may have probability 0 for some W.
        within += variance if arm == target.among else included * variance / chances[arm]
        between += weight * (np.array([m1, m2]) - mean)
    return float(np.mean(included * (within + between[0] * between[1]))) / target.share**2


def _propensity(population: Population, draws: int) -> np.ndarray:
    """P(A = 1 | W), and NaN where it cannot be had."""
    from scipy.stats import qmc

    middle = population.treatment_moments(np.full((draws, 1), 0.5))
    if middle.exact:
        return middle.mean
    noise = qmc.Sobol(draws, scramble=False).random_base2(LOG2_NOISE_POINTS)
    noise += 0.5 / len(noise)
    average = sum(population.treatment_moments(x[:, None]).mean for x in noise) / len(noise)
    return np.where(np.minimum(average, 1 - average) < SMALLEST_AVERAGED_PROPENSITY, nan, average)

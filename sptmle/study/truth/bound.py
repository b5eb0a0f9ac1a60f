"""A DGP's efficiency bound: the variance of the efficient influence function.

For an effect that is weighted by the chances of the arms, such as that on the treated,
it is that of an unknown propensity (Hahn 1998, On the role of the
propensity score in efficient semiparametric estimation of average treatment effects, theorem 1).
"""

from math import isfinite, nan, prod
from typing import NamedTuple

import numpy as np

from sptmle.study.dgps.process import Population, Process
from sptmle.study.truth.sobol import half_width, scrambles_for
from sptmle.study.truth.sobol_sequence import BITS, Sobol

# Relative errors of the bound. One that stays above the limit is most likely infinite.
TOLERANCE = 0.01
ERROR_LIMIT = 0.1
MAX_BATCHES = 16
# A propensity with no closed form is averaged over this many points of the treatment's noise.
NOISE_POINTS = 256
# Below this, that average is too coarse to divide by.
SMALLEST_AVERAGED_PROPENSITY = 0.01


class TrueEffect(NamedTuple):
    """An estimand at the truth, as a function of the mean outcomes of some arms."""

    arms: tuple[int, ...]
    means: np.ndarray
    gradient: np.ndarray
    # The arms whose chances multiply the density of the covariates, and that product's mean.
    among: tuple[int, ...]
    share: float


def efficiency_bound(process: Process, target: TrueEffect) -> float:
    """NaN if it is infinite or unknown."""
    # It would take the regressions on the covariates alone, and under confounding there is none.
    if process.hidden or not process.has_bound:
        return nan
    scrambles = scrambles_for(process, process.draws.covariates + 2 * process.draws.outcome)
    totals = np.zeros(len(scrambles))
    for batches in range(1, MAX_BATCHES + 1):
        totals += [_influence_variance(process, target, each.next_batch()) for each in scrambles]
        bound, error = float(totals.mean()) / batches, half_width(totals) / batches
        if not isfinite(bound) or error <= TOLERANCE * bound:
            break
    return bound if error <= ERROR_LIMIT * bound else nan


def _influence_variance(process: Process, target: TrueEffect, points: np.ndarray) -> float:
    """E[s^2 sum_a c_a^2 Var(Y | a, W) / g_a + d^2 (sum_a c_a (E[Y | a, W] - m_a))^2] / E[s]^2.

    Here c is the gradient, m the means, g_a the chance of arm a given W, and s the product of
    those that the estimand is weighted by. d is s plus its slope in g times the error of g as a
    guess of the arm, which for the treated is just A. Where the outcome's moments still hold
    noise, two independent copies of it are unbiased for both terms: half their squared gap is its
    variance, and their product is the squared mean.
    """
    for_covariates, noise = np.split(points, [process.draws.covariates])
    population, n, copies = process.population(for_covariates), points.shape[1], np.split(noise, 2)
    chances = _chances(population, process.draws.treatment)
    weight = prod(chances[arm] for arm in target.among)
    # Without dividing, since an arm that is averaged over may have chance 0 for some W.
    slopes = {a: prod(chances[b] for b in target.among if b != a) for a in target.among}
    within, between = np.zeros(n), np.zeros((2, n))
    for arm, mean, factor in zip(target.arms, target.means, target.gradient, strict=True):
        m1, v1, exact = first = population.outcome_moments(arm, copies[0])
        m2, v2, _ = first if exact else population.outcome_moments(arm, copies[1])
        variance = factor**2 * ((v1 + v2 + (m1 - m2) ** 2) / 2)
        within += variance * (slopes[arm] if arm in slopes else weight / chances[arm])
        between += factor * (np.array([m1, m2]) - mean)
    squared = sum(
        chance * (weight * (1 - len(slopes)) + slopes.get(arm, 0)) ** 2
        for arm, chance in enumerate(chances)
    )
    return float(np.mean(weight * within + squared * between[0] * between[1])) / target.share**2


def _chances(population: Population, draws: int) -> np.ndarray:
    """Of each arm given W, and NaN where they cannot be had."""
    middle = population.chances(np.full((draws, 1), 0.5))
    if middle.exact:
        return middle.mean
    noise = Sobol(draws, None).cells(NOISE_POINTS).T / 2**BITS
    noise += 0.5 / len(noise)
    average = sum(population.chances(x[:, None]).mean for x in noise) / np.float64(len(noise))
    return np.where(average.min(axis=0) < SMALLEST_AVERAGED_PROPENSITY, nan, average)

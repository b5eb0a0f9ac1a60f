"""A DGP's true estimand, by randomized quasi-Monte Carlo."""

from math import isfinite, sqrt
from typing import Protocol

import numpy as np

from sptmle.errors import InputError
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.study.dgps.base import Truth
from sptmle.study.dgps.process import PROBE_ORDINARY_ROWS, Process, at_place
from sptmle.study.seeds import uniforms
from sptmle.study.truth.bound import Target, efficiency_bound
from sptmle.study.truth.sobol import half_width, scrambles_for

# Raise it when a release changes a truth or a bound: stored ones are then recomputed.
TRUTH_VERSION = 1

TOLERANCE = 1e-4
# Points for each scramble.
MAX_POINTS = 2**20
# Uniforms for each scramble, which keeps a DGP with many covariates to some seconds.
MAX_UNIFORMS = 2**23


class DGP(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def binary_outcome(self) -> bool: ...

    @property
    def process(self) -> Process: ...


def compute_truth(dgp: DGP, estimand: str) -> Truth:
    with at_place(f"DGP {dgp.name!r}"):
        target, error = _integrate(dgp.process, estimand)
        bound = efficiency_bound(dgp.process, target)
    return Truth(_contrast(estimand, target.means)[0], error, error <= TOLERANCE, bound)


def require_defined(dgp: DGP, estimand: str) -> None:
    """Refuse an estimand with no true value. Integrates only where a quick look leaves doubt."""
    if not DEFINITIONS[estimand].is_ratio and DEFINITIONS[estimand].population is None:
        return
    with at_place(f"DGP {dgp.name!r}"):
        if DEFINITIONS[estimand].is_odds and not dgp.binary_outcome:
            raise InputError("odds_ratio needs a binary outcome, and this is not. Use ate.")
        points = uniforms(0, _dimension(dgp.process, estimand), PROBE_ORDINARY_ROWS)
        if _why_undefined(estimand, _integrands(dgp.process, estimand, points)):
            _integrate(dgp.process, estimand)


def _contrast(estimand: str, means: np.ndarray) -> tuple[float, np.ndarray]:
    """The estimand, and its gradient in the means of its arms (of its log, for a ratio).

    It is kept apart from the estimators' own, so that a fault there shows up as bias.
    """
    signs = np.array([-1.0, 1.0])[-len(means) :]
    if estimand == "risk_ratio":
        return float(means[1] / means[0]), signs / means
    if estimand == "odds_ratio":
        odds = means / (1 - means)
        return float(odds[1] / odds[0]), signs / (means * (1 - means))
    return float(signs @ means), signs


def _why_undefined(estimand: str, estimates: np.ndarray) -> str | None:
    """From estimates of each integrand's mean: which one is not clearly where it needs to be."""
    definition = DEFINITIONS[estimand]
    means, errors = estimates.mean(axis=1), half_width(estimates)
    if means[-1] <= errors[-1]:
        return (
            f"{estimand} is the effect among those with A = {definition.population}, but hardly "
            "anyone has it. Change the treatment, or use ate."
        )
    for arm in definition.arms if definition.is_ratio else ():
        if means[arm] <= errors[arm] or (definition.is_odds and 1 - means[arm] <= errors[arm]):
            needed = "between 0 and 1" if definition.is_odds else "above 0"
            return (
                f"{estimand} needs the mean outcome of each arm to be clearly {needed}, "
                f"but with A = {arm} it is {round(means[arm], 6) + 0.0:g}. Use ate."
            )
    return None


def _dimension(process: Process, estimand: str) -> int:
    draws, over_everyone = process.draws, DEFINITIONS[estimand].population is None
    return draws.covariates + draws.outcome + (0 if over_everyone else draws.treatment)


def _integrands(process: Process, estimand: str, points: np.ndarray) -> np.ndarray:
    """For each point: each arm's mean outcome times the chance of being averaged over, and last
    that chance. The arms share their noise, which then cancels in a contrast."""
    definition = DEFINITIONS[estimand]
    ends = np.cumsum([process.draws.covariates, process.draws.outcome])
    for_covariates, for_outcome, for_treatment = np.split(points, ends)
    population = process.population(for_covariates)
    included = np.ones(points.shape[1])
    if definition.population is not None:
        treated = population.treatment_moments(for_treatment).mean
        included = treated if definition.population else 1 - treated
    outcomes = [population.outcome_moments(arm, for_outcome).mean for arm in definition.arms]
    return np.array([*(included * outcome for outcome in outcomes), included])


def _integrate(process: Process, estimand: str) -> tuple[Target, float]:
    """The estimand and its error, doubling the points until the error is small enough."""
    definition, dimension = DEFINITIONS[estimand], _dimension(process, estimand)
    scrambles = scrambles_for(process, dimension)
    totals = np.zeros((len(definition.arms) + 1, len(scrambles)))
    done, batches = 0, 2
    while True:
        for index, scramble in enumerate(scrambles):
            for _ in range(batches - done):
                integrands = _integrands(process, estimand, scramble.next_batch())
                totals[:, index] += integrands.sum(axis=1)
        points = batches * scrambles[0].size
        estimates = totals / points
        if problem := _why_undefined(estimand, estimates):
            raise InputError(problem)
        share = float(estimates[-1].mean())
        means = estimates[:-1].mean(axis=1) / share
        value, gradient = _contrast(estimand, means)
        # The estimand's slope in each integrand's mean. The last matters only where it varies.
        slopes = np.append(gradient, 0 if definition.population is None else -gradient @ means)
        slopes /= share
        # All scrambles may put the same number of points on each side of a jump, and so agree on
        # a value that is off by a fraction of one point.
        within_rows = (slopes @ integrands).reshape(process.rows, -1).var(axis=1)
        error = float(max(half_width(slopes @ estimates), sqrt(within_rows.mean()) / points))
        error *= value if definition.is_ratio else 1
        if not isfinite(error):
            raise InputError("outcome: its values are too large to average. Rescale it.")
        if error <= TOLERANCE or points >= MAX_POINTS or 2 * points * dimension > MAX_UNIFORMS:
            return Target(definition.arms, means, gradient, definition.population, share), error
        done, batches = batches, 2 * batches

"""A DGP's own propensity and mean outcome at the rows of a sample.

Noise that has no closed form is integrated out over fixed points. The sample's own noise is never
at hand here, so it cannot leak.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from math import sqrt

import numpy as np

from sptmle.errors import InputError
from sptmle.study.dgps.process import Conditional, Population, Process, at_place
from sptmle.study.truth.sobol import Scramble

SCRAMBLES = 8
# Points for each scramble. Each is used with its mirror image, which cancels symmetric noise.
BATCH = 64
MAX_BATCHES = 16
# Standard errors: of the mean outcome, in SDs of the noise; of the propensity, relative to the
# probability of the rarer arm.
OUTCOME_TOLERANCE = 0.002
PROPENSITY_TOLERANCE = 0.005
PROPENSITY_ERROR_LIMIT = 0.1
# Rows times noise points that are evaluated at once.
CHUNK = 2**15

Part = Callable[[Population, np.ndarray], Conditional]
# From each row's mean, standard error and SD of the noise, the error as a multiple of that allowed.
Excess = Callable[[np.ndarray, np.ndarray, np.ndarray], float]


@dataclass(frozen=True, eq=False)
class DGPOracle:
    """Computes nothing until it is asked, and each function once."""

    process: Process
    # The uniforms behind the sample's covariates and hidden variables.
    points: np.ndarray

    def propensity(self) -> np.ndarray:
        return self._propensity.copy()

    def outcome(self) -> np.ndarray:
        return self._outcome.copy()

    @cached_property
    def _propensity(self) -> np.ndarray:
        def chance(arm: int, population: Population, noise: np.ndarray) -> Conditional:
            chances = population.chances(noise)
            return chances._replace(mean=chances.mean[arm])

        treated = []
        with at_place("the oracle"):
            for arm in range(1, self.process.arms):
                mean, excess = self._mean("treatment", partial(chance, arm), _propensity_excess)
                if not excess <= PROPENSITY_ERROR_LIMIT / PROPENSITY_TOLERANCE:
                    raise InputError(
                        "the propensity has no closed form, and is too near 0 or 1 to integrate. "
                        "Write the treatment as bernoulli(p) with no draw inside p."
                    )
                treated.append(mean)
        return treated[0] if len(treated) == 1 else np.array([1 - sum(treated), *treated])

    @cached_property
    def _outcome(self) -> np.ndarray:
        def moments(arm: int, population: Population, noise: np.ndarray) -> Conditional:
            return population.outcome_moments(arm, noise)

        with at_place("the oracle"):
            arms = [
                self._mean("outcome", partial(moments, arm), _outcome_excess)
                for arm in range(self.process.arms)
            ]
        return np.array([mean for mean, _ in arms])

    def _mean(self, name: str, part: Part, excess: Excess) -> tuple[np.ndarray, float]:
        """Each row's mean, and its error as a multiple of the tolerance."""
        draws, n = getattr(self.process.draws, name), self.points.shape[1]
        if not draws and name in self.process.hidden:
            raise InputError(
                f"the {name} is fixed by variables that estimators do not see, so the oracle "
                f"would be the {name} itself. Draw its noise in its own formula, or fit a model."
            )
        middle = part(self.process.population(self.points), np.full((draws, n), 0.5))
        if middle.exact:
            return middle.mean, 0.0

        copies = min(2 * BATCH, 2 ** max(0, (CHUNK // n).bit_length() - 1))
        population = self.process.population(np.tile(self.points, copies))
        scrambles = [Scramble(draws, seed, BATCH) for seed in range(SCRAMBLES)]
        # Sums of the differences from `middle`, which keeps the squares from cancelling.
        totals, squares = np.zeros((SCRAMBLES, n)), np.zeros(n)
        for batches in range(1, MAX_BATCHES + 1):
            for total, scramble in zip(totals, scrambles, strict=True):
                batch = scramble.next_batch()
                for noise in np.split(np.hstack([batch, 1 - batch]), 2 * BATCH // copies, axis=1):
                    values = part(population, np.repeat(noise, n, axis=1)).mean
                    differences = values.reshape(copies, n) - middle.mean
                    total += differences.sum(axis=0)
                    squares += (differences**2).sum(axis=0)
            estimates = totals / (2 * BATCH * batches)
            shift = estimates.mean(axis=0)
            sd = np.sqrt(np.abs(squares / (2 * BATCH * batches * SCRAMBLES) - shift**2))
            mean, error = middle.mean + shift, estimates.std(axis=0, ddof=1) / sqrt(SCRAMBLES)
            if (multiple := excess(mean, error, sd)) <= 1:
                break
        return mean, multiple


def _outcome_excess(mean: np.ndarray, error: np.ndarray, sd: np.ndarray) -> float:
    return float(np.linalg.norm(error) / (OUTCOME_TOLERANCE * np.linalg.norm(sd) or 1))


def _propensity_excess(mean: np.ndarray, error: np.ndarray, sd: np.ndarray) -> float:
    """NaN if an arm never came up in some row: its probability may be 0, or merely small."""
    return float(np.max(error / np.minimum(mean, 1 - mean))) / PROPENSITY_TOLERANCE

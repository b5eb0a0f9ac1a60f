import numpy as np
import pytest
from scipy.special import expit

from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.records import Sample
from sptmle.estimators.run import find_effect, run_estimator
from sptmle.estimators.settings import Settings
from sptmle.estimators.targeting.problem import Problem


@pytest.fixture(scope="session")
def simulate():
    """The paper's `linear` DGP, or the same with a continuous outcome and an effect of 1."""

    def fits(seed, n=100, binary=True):
        rng = np.random.default_rng(seed)
        W = rng.uniform(-1, 1, (n, 2))
        signal = W[:, 0] + 2 * W[:, 1]
        A = rng.binomial(1, expit(signal)) * 1.0
        Y = rng.binomial(1, expit(signal)) * 1.0 if binary else 9 + signal + A + rng.normal(size=n)
        return NuisanceFits(Sample(W, A, Y, binary, ("W1", "W2")), seed)

    return fits


@pytest.fixture(scope="session")
def run():
    return lambda sample, method, estimand="ate", **settings: run_estimator(
        NuisanceFits(sample, seed=0), estimand, Settings(method, **settings)
    )


@pytest.fixture(scope="session")
def pose():
    return lambda sample, method, estimand="ate", **settings: Problem.of(
        NuisanceFits(sample, seed=0).regressions,
        DEFINITIONS[estimand].means(2),
        Settings(method, **settings).estimator.models,
    )


@pytest.fixture(scope="session")
def solve():
    def solution(sample, method, estimand="ate", **settings):
        estimator = Settings(method, **settings).estimator
        return find_effect(NuisanceFits(sample, seed=0), DEFINITIONS[estimand], estimator).solution

    return solution

"""What censored times cost beside a binary outcome, and what cutting them into periods adds.

Run: python benchmarks/survival.py
"""

import resource
import time
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from scipy.special import expit

from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.records import Sample
from sptmle.estimators.run import run_estimator
from sptmle.estimators.settings import Settings

HORIZON = 2.0
FINE_PERIODS = 40
SAMPLES = {200: 30, 1000: 12, 10_000: 4}
CASES = [(method, name) for method in ("tmle", "gcomp", "ipw") for name in ("ate", "rmst")]


def cohort(seed: int, n: int, covariates: int = 2) -> Sample:
    rng = np.random.default_rng(seed)
    W = rng.normal(size=(n, covariates))
    A = 1.0 * (rng.random(n) < expit(0.7 * W[:, 0] - 0.4 * W[:, 1]))
    event = rng.exponential(1 / (0.3 * np.exp(0.7 * W[:, 0] + 0.4 * W[:, 1] - 0.5 * A)))
    leaving = rng.exponential(1 / (0.2 * np.exp(0.5 * W[:, 0])))
    times, names = np.minimum(event, leaving), tuple(map(str, range(covariates)))
    return Sample(W, A, 1.0 * (event < leaving), True, names, times=times, horizon=HORIZON)


def seconds(sample: Sample) -> float:
    started, default = (
        time.process_time(),
        Settings("tilted_tmle", basis="auto", propensity_bound="auto"),
    )
    run_estimator(NuisanceFits(sample, 0), "ate", default)
    return time.process_time() - started


def answers(sample: Sample) -> np.ndarray:
    """Each case's estimate and standard error."""
    fits, glm = NuisanceFits(sample, 0), {"outcome_model": "glm", "propensity": "glm"}
    results = [run_estimator(fits, name, Settings(method, **glm)) for method, name in CASES]
    return np.array([(each.estimate, each.se) for each in results]).T


def cutting_error(sample: Sample) -> np.ndarray:
    """In standard errors, against many periods."""
    with patch("sptmle.estimators.times.periods.period_count", lambda events: FINE_PERIODS):
        fine, errors = answers(sample)
    return (answers(sample)[0] - fine) / errors


def main() -> None:
    timed = cohort(1, 10_000, 20)
    assert timed.times is not None
    binary = seconds(replace(timed, times=None, Y=timed.Y * (timed.times < HORIZON)))
    ratio, peak = seconds(timed) / binary, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"10,000 x 20: {ratio:.1f} times a binary outcome's {binary:.1f} s, {peak / 1e3:.0f} MB")
    print("Root mean square error from the periods, in SEs:", *map(" ".join, CASES), sep="\t")
    for n, count in SAMPLES.items():
        errors = np.array([cutting_error(cohort(seed, n)) for seed in range(count)])
        print(f"n = {n:,}", *np.sqrt((errors**2).mean(axis=0)).round(3), sep="\t")


if __name__ == "__main__":
    main()

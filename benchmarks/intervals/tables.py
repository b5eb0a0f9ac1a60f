"""The designs of ``clusters.yaml`` that formulas cannot state."""

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit


def schools(n: int, rng: Generator) -> pd.DataFrame:
    """Each school's unmeasured quality raises both its pupils' uptake and their scores."""
    school = np.repeat(np.arange(n), rng.integers(5, 12, n))
    quality = rng.normal(size=n)[school]
    W = rng.normal(0.3 * quality)
    A = 1 * (rng.random(len(W)) < expit(1.2 * quality + 0.3 * W))
    Y = rng.normal(1.5 * quality + 0.7 * W + 0.5 * A)
    return pd.DataFrame({"school": school, "W": W, "A": A, "Y": Y})


def survey(n: int, rng: Generator) -> pd.DataFrame:
    """Two units of eight people from each stratum. The strata differ in size and in the effect."""
    stratum, unit = np.divmod(np.repeat(np.arange(n), 8), 2)
    place = np.linspace(-1, 1, n // 2)[stratum]
    w = np.exp(0.7 * place)
    effect = 1 + place - np.average(place, weights=w)
    W = rng.normal(size=len(w))
    A = 1 * (rng.random(len(w)) < expit(0.6 * W))
    Y = rng.normal(W + np.repeat(rng.normal(0, 0.5, n), 8) + effect * A)
    return pd.DataFrame({"stratum": stratum, "unit": unit, "w": w, "W": W, "A": A, "Y": Y})

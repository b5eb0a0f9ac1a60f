"""The problems of ``accuracy.py``. Each gives a sample and its true average treatment effect.

The two halves were fixed before any estimator ran. Nothing here imports sptmle, so that an
older release can be run on the same samples.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import numpy as np
import pandas as pd
from numpy.random import Generator, default_rng
from scipy.special import expit

_ROWS_FOR_TRUTH = 2_000_000
_ACIC_ROWS = 1000


class Data(NamedTuple):
    W: np.ndarray
    A: np.ndarray
    Y: np.ndarray
    truth: float


class Population(NamedTuple):
    """Covariates, and at each row the propensity, the untreated mean and the treated mean."""

    W: np.ndarray
    propensity: np.ndarray
    untreated: np.ndarray
    treated: np.ndarray
    # Draws outcomes around their means.
    outcomes: Callable[[Generator, np.ndarray], np.ndarray]


def _events(rng: Generator, means: np.ndarray) -> np.ndarray:
    return 1.0 * (rng.random(len(means)) < means)


def _normal(sd: float) -> Callable[[Generator, np.ndarray], np.ndarray]:
    return lambda rng, means: rng.normal(means, sd)


def _correlated(rng: Generator, n: int, columns: int, correlation: float) -> np.ndarray:
    own, shared = rng.normal(size=(columns, n)), rng.normal(size=n)
    return np.sqrt(1 - correlation) * own + np.sqrt(correlation) * shared


def _patients(rng: Generator, n: int) -> np.ndarray:
    """Age, sex and systolic blood pressure."""
    age = rng.normal(62, 10, n).round()
    return np.array([age, rng.random(n) < 0.5, rng.normal(110 + 0.4 * age, 15).round()])


def kang_schafer(rng: Generator, n: int) -> Population:
    """Kang and Schafer (2007): both models are linear in variables that are seen distorted."""
    z = rng.normal(size=(4, n))
    seen = [
        np.exp(z[0] / 2),
        z[1] / (1 + np.exp(z[0])) + 10,
        (z[0] * z[2] / 25 + 0.6) ** 3,
        (z[1] + z[3] + 20) ** 2,
    ]
    mean = 210 + np.array([27.4, 13.7, 13.7, 13.7]) @ z
    propensity = expit(np.array([-1, 0.5, -0.25, -0.1]) @ z)
    return Population(np.array(seen).T, propensity, mean, mean, _normal(1))


def sinusoidal(rng: Generator, n: int) -> Population:
    """The SP-TMLE paper's hardest propensity, with no effect."""
    w = rng.uniform(-1, 1, (2, n))
    risk = expit(w[0] + 2 * w[1])
    return Population(w.T, expit(3 * np.cos(2 * np.pi * np.hypot(*w))), risk, risk, _events)


def jumps(rng: Generator, n: int) -> Population:
    """Thresholds drive the treatment, the outcome and the effect."""
    w = rng.uniform(0, 1, (5, n))
    first, both, third = w[0] > 0.4, (w[1] > 0.5) & (w[2] < 0.7), w[3] > 0.75
    mean = 3.0 * first - 2.5 * both + 2.0 * third
    propensity = expit(-0.6 + 1.5 * first - 1.2 * both + 0.6 * third)
    return Population(w.T, propensity, mean, mean + 1 + (w[1] > 0.5), _normal(0.7))


def small_cohort(rng: Generator, n: int) -> Population:
    """Logistic models, and few rows."""
    age, male, pressure = w = _patients(rng, n)
    logit = -0.2 + 0.06 * (age - 62) + 0.5 * male + 0.02 * (pressure - 135)
    propensity = expit(0.04 * (age - 62) + 0.03 * (pressure - 135))
    return Population(w.T, propensity, expit(logit), expit(logit - 1), _events)


def poor_overlap(rng: Generator, n: int) -> Population:
    """Nobody with low blood pressure is treated."""
    age, male, pressure = w = _patients(rng, n)
    mean = 0.35 * age + 2.5 * male + 0.2 * pressure
    return Population(w.T, 0.45 * (pressure >= 130), mean, mean + 3, _normal(2))


def skewed(rng: Generator, n: int) -> Population:
    """Gamma outcomes, whose spread grows with their mean."""
    w = _correlated(rng, n, 6, 0.2)
    w[4:] = w[4:] > 0.3
    mean = np.exp(1 + 0.4 * w[0] + 0.3 * np.abs(w[1]) - 0.4 * w[4])
    propensity = expit(0.6 * w[0] + 0.4 * w[2] - 0.6 * w[4])
    return Population(w.T, propensity, mean, 1.3 * mean, lambda rng, m: rng.gamma(2, m / 2))


def rare_events(rng: Generator, n: int) -> Population:
    """About 4% have the event."""
    w = _correlated(rng, n, 8, 0.1)
    w[5:] = w[5:] > 0.5
    logit = -3.6 + 0.7 * w[0] + 0.5 * np.maximum(w[1], 0) + 0.7 * w[5]
    propensity = expit(-0.5 + 0.6 * w[0] + 0.4 * w[1] - 0.3 * w[2] + 0.5 * w[5])
    return Population(w.T, propensity, expit(logit), expit(logit - 0.6), _events)


def hard_outcome(rng: Generator, n: int) -> Population:
    """Many weak confounders and three-way terms hide the outcome. The propensity is logistic."""
    w = rng.normal(size=(10, n))
    index = w[:8].sum(axis=0) / np.sqrt(8)
    mean = 2 * np.sin(3 * w[0] * w[1]) + 1.5 * w[2] * w[3] * w[4] + np.tanh(2 * index)
    return Population(w.T, expit(index), mean, mean + 1, _normal(0.5))


def curves(rng: Generator, n: int) -> Population:
    """Smooth curves, and a large effect that varies."""
    w = rng.uniform(-2, 2, (4, n))
    mean = 2 * np.sin(1.5 * w[0]) + w[1] ** 2 + 0.5 * w[0] * w[2]
    propensity = expit(0.9 * np.sin(1.5 * w[0]) + 0.5 * w[1] ** 2 - 0.7 + 0.3 * w[3])
    return Population(w.T, propensity, mean, mean + 8 + np.exp(w[2] / 2), _normal(1))


def linear(rng: Generator, n: int) -> Population:
    """The SP-TMLE paper's design in which one index drives both models, with no effect."""
    w = rng.uniform(-1, 1, (2, n))
    risk = expit(w[0] + 2 * w[1])
    return Population(w.T, risk, risk, risk, _events)


def friedman(rng: Generator, n: int) -> Population:
    """Friedman's (1991) surface, with treatment given by prognosis."""
    w = rng.uniform(0, 1, (10, n))
    mean = 10 * np.sin(np.pi * w[0] * w[1]) + 20 * (w[2] - 0.5) ** 2 + 10 * w[3] + 5 * w[4]
    return Population(w.T, expit((mean - 14.4) / 5), mean, mean + 2 * w[0] + 1, _normal(1.5))


def risk_groups(rng: Generator, n: int) -> Population:
    """A binary outcome with jumps, and a large effect."""
    w = rng.uniform(0, 1, (6, n))
    w[4:] = np.floor(3 * w[4:])
    high, frail = w[0] > 0.6, (w[1] > 0.3) & (w[4] == 2)
    logit = -2 + 2.0 * high + 1.8 * frail - 1.0 * (w[2] < 0.25)
    propensity = expit(-0.8 + 1.4 * high + 1.2 * frail - 0.5 * (w[3] > 0.5))
    return Population(w.T, propensity, expit(logit), expit(logit + 2), _events)


def many_covariates(rng: Generator, n: int) -> Population:
    """Forty correlated covariates, whose coefficients decay."""
    w = _correlated(rng, n, 40, 0.25)
    decay = 1 / np.arange(1, 41) ** 1.5
    mean = 2 * decay @ w
    return Population(w.T, expit(0.6 * np.roll(decay, 1) @ w), mean, mean + 0.5, _normal(1))


def heavy_tails(rng: Generator, n: int) -> Population:
    """A small randomized trial with Student noise, a skewed covariate and no effect."""
    w = rng.normal(size=(5, n))
    mean = 1.5 * w[0] + 0.7 * w[1]
    w[0] = np.exp(w[0])
    return Population(
        w.T, np.full(n, 0.5), mean, mean, lambda rng, m: m + rng.standard_t(3, len(m))
    )


def rare_treatment(rng: Generator, n: int) -> Population:
    """One in eight is treated, and gains more than the others would."""
    w = _correlated(rng, n, 6, 0.2)
    mean = w[0] + np.log1p(np.exp(2 * w[1])) - 0.5 * w[2] * (w[3] > 0)
    propensity = expit(-2.3 + 0.7 * w[0] + 0.5 * w[1])
    return Population(w.T, propensity, mean, mean + 1 + 0.6 * w[0], _normal(1))


def rough_outcome(rng: Generator, n: int) -> Population:
    """A sawtooth and a chequerboard on slanted axes. The propensity is logistic."""
    w = rng.uniform(-1, 1, (6, n))
    index = w[0] + w[1] - w[2]
    board = np.sign(np.sin(4 * (w[3] + w[0])) * np.sin(4 * (w[4] - w[1])))
    mean = 2 * (1.5 * index % 1) + board + 1.5 * (index > 0.5)
    return Population(w.T, expit(1.1 * index), mean, mean + 0.5 + w[5] ** 2, _normal(0.5))


def instruments(rng: Generator, n: int) -> Population:
    """Two covariates all but decide the treatment and do not touch the outcome."""
    w = rng.normal(size=(6, n))
    mean = w[2] + 0.5 * w[3] ** 2 + 0.8 * w[4]
    propensity = expit(1.5 * w[0] - 1.2 * w[1] + 0.6 * w[2] + 0.3 * (w[3] ** 2 - 1))
    return Population(w.T, propensity, mean, mean + 1, _normal(1))


def counts(rng: Generator, n: int) -> Population:
    """Overdispersed counts with many zeros."""
    age, male, pressure = w = _patients(rng, n)
    mean = np.exp(0.04 * (age - 62) + 0.4 * male + 0.6 * (pressure > 145))
    propensity = expit(-0.5 + 0.03 * (age - 62) + 1.1 * (pressure > 145))
    return Population(
        w.T, propensity, mean, 0.7 * mean, lambda rng, m: 1.0 * rng.poisson(rng.gamma(1.5, m / 1.5))
    )


class Folders(NamedTuple):
    ihdp: Path
    acic: Path


class Simulated(NamedTuple):
    population: Callable[[Generator, int], Population]
    n: int

    def draw(self, replicate: int, folders: Folders) -> Data:
        return self.sample(default_rng([crc32(self.population.__name__.encode()), replicate]))

    def sample(self, rng: Generator) -> Data:
        rows = self.population(rng, self.n)
        A = _events(rng, rows.propensity)
        Y = rows.outcomes(rng, np.where(A, rows.treated, rows.untreated))
        return Data(rows.W, A, Y, _truth(self.population))


@cache
def _truth(population: Callable[[Generator, int], Population]) -> float:
    rng = default_rng(0)
    parts = (population(rng, _ROWS_FOR_TRUTH // 20) for _ in range(20))
    return float(np.mean([np.mean(part.treated - part.untreated) for part in parts]))


class Ihdp(NamedTuple):
    """Hill (2011). A replicate is one of fifty sets, and its truth is the sample's own effect."""

    first_set: int
    n: int = 747
    sets: int = 50

    def draw(self, replicate: int, folders: Folders) -> Data:
        rows = _read(folders.ihdp / "ihdp_covariates.csv")
        outcomes = _read(folders.ihdp / "ihdp_outcomes.parquet")
        own = outcomes[outcomes["set"] == self.first_set + replicate]
        W, A = rows.drop(columns="A").to_numpy(float), rows["A"].to_numpy(float)
        return Data(W, A, own["Y"].to_numpy(float), float(own["effect"].mean()))


class Acic(NamedTuple):
    """Dorie and others (2019). Replicates take turns at five sets, and draw 1,000 of the rows."""

    first_set: int
    n: int = _ACIC_ROWS

    def draw(self, replicate: int, folders: Folders) -> Data:
        covariates = pd.get_dummies(_read(folders.acic / "x.csv"), drop_first=True)
        full = _read(folders.acic / f"zymu_{self.first_set + replicate % 5}.csv")
        rows = default_rng([self.first_set, replicate]).choice(len(full), self.n, replace=False)
        A, Y = full["z"].to_numpy(float), np.where(full["z"], full["y1"], full["y0"])
        truth = float((full["mu1"] - full["mu0"]).mean())
        return Data(covariates.to_numpy(float)[rows], A[rows], Y[rows], truth)


@cache
def _read(path: Path) -> pd.DataFrame:
    return pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)


Problem = Simulated | Ihdp | Acic


def _named(*problems: Simulated) -> dict[str, Problem]:
    return {problem.population.__name__: problem for problem in problems}


HALVES: dict[str, dict[str, Problem]] = {
    "design": _named(
        Simulated(kang_schafer, 1000),
        Simulated(sinusoidal, 1000),
        Simulated(jumps, 500),
        Simulated(small_cohort, 100),
        Simulated(poor_overlap, 400),
        Simulated(skewed, 300),
        Simulated(rare_events, 1000),
        Simulated(hard_outcome, 500),
        Simulated(curves, 200),
    )
    | {"ihdp_1_50": Ihdp(1), "acic_1_5": Acic(1)},
    "held_out": _named(
        Simulated(linear, 200),
        Simulated(friedman, 250),
        Simulated(risk_groups, 600),
        Simulated(many_covariates, 200),
        Simulated(heavy_tails, 100),
        Simulated(rare_treatment, 800),
        Simulated(rough_outcome, 600),
        Simulated(instruments, 300),
        Simulated(counts, 500),
    )
    | {"ihdp_51_100": Ihdp(51), "acic_6_10": Acic(6)},
}


def _simulated(problem: str) -> Simulated:
    found = (HALVES["design"] | HALVES["held_out"])[problem]
    assert isinstance(found, Simulated)
    return found


def table(n: int, rng: Generator, problem: str) -> pd.DataFrame:
    """For ``intervals/accuracy.yaml``: a sample of n percent of the problem's own size."""
    usual = _simulated(problem)
    W, A, Y, _ = usual._replace(n=usual.n * n // 100).sample(rng)
    return pd.DataFrame(W).add_prefix("W").assign(A=A, Y=Y)


def true_effect(problem: str) -> float:
    return _truth(_simulated(problem).population)

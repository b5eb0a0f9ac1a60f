"""What every DGP offers: a deterministic map from uniforms to data.

Pseudo-random uniforms give a replicate; Sobol points give the truth; fixed points check the DGP.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, Protocol

import numpy as np

from sptmle.errors import InputError
from sptmle.study.formula.distributions import Moments
from sptmle.study.seeds import uniforms

PROBE_ORDINARY_ROWS = 1024
PROBE_EXTREME_ROWS = 512
# As far into the tails as a large study or the integration of the truth gets: 6 SDs of a normal.
PROBE_TAIL = 1e-9


class Draws(NamedTuple):
    """How many uniforms each part of one observation takes."""

    covariates: int
    treatment: int
    outcome: int

    def split(self, points: np.ndarray) -> list[np.ndarray]:
        return np.split(points, [self.covariates, self.covariates + self.treatment])


class Population(Protocol):
    """Units whose covariates are drawn. Uniforms come as a (draws, units) array."""

    def covariates(self) -> np.ndarray: ...

    def treatment(self, points: np.ndarray) -> np.ndarray: ...

    def propensity(self) -> np.ndarray:
        """P(A = 1 | W), and NaN where it cannot be had."""

    def outcome(self, treatment: np.ndarray, points: np.ndarray) -> np.ndarray: ...

    def outcome_moments(self, arm: int, points: np.ndarray) -> Moments:
        """Y(arm)'s mean and variance, given W and any noise that has no closed form."""


class Process(Protocol):
    @property
    def draws(self) -> Draws: ...

    def population(self, points: np.ndarray) -> Population: ...

    def identity(self) -> object:
        """JSON-able content that holds all that determines the data, and nothing else."""

    def describe(self) -> dict[str, str]: ...


@contextmanager
def at_place(place: str) -> Iterator[None]:
    """Say where a mistake is. Invalid values are refused by name, so NumPy need not warn."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__


def probe_points(draws: int) -> np.ndarray:
    """Fixed points to try a DGP on: ordinary ones first, then its tails and corners."""
    ordinary = uniforms(1, draws, PROBE_ORDINARY_ROWS)
    inner = uniforms(2, draws, PROBE_EXTREME_ROWS)
    corners = np.where(inner < 0.5, PROBE_TAIL, 1 - PROBE_TAIL)
    # From hardly any extreme coordinate in the first point to all of them in the later half.
    extreme = uniforms(3, draws, PROBE_EXTREME_ROWS) < np.linspace(0, 2, PROBE_EXTREME_ROWS)
    diagonal = np.tile([PROBE_TAIL, 1 - PROBE_TAIL], (draws, 1))
    return np.hstack([ordinary, np.where(extreme, corners, inner), diagonal])

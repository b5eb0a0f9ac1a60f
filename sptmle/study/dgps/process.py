"""What every DGP offers: a deterministic map from uniforms to data.

Pseudo-random uniforms give a replicate; Sobol points give the truth; fixed points check the DGP.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

import numpy as np

from sptmle.errors import InputError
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


class Conditional(NamedTuple):
    """Each unit's mean and variance, given its variables and any noise that has no closed form."""

    mean: np.ndarray
    variance: Any
    # Whether there is no such noise.
    exact: bool


class Population(Protocol):
    """Units whose covariates and hidden variables are drawn. Uniforms are (draws, units) arrays."""

    def covariates(self) -> np.ndarray: ...

    def treatment(self, points: np.ndarray) -> np.ndarray: ...

    def treatment_moments(self, points: np.ndarray) -> Conditional: ...

    def outcome(self, treatment: np.ndarray, points: np.ndarray) -> np.ndarray: ...

    def outcome_moments(self, arm: int, points: np.ndarray) -> Conditional: ...


class Process(Protocol):
    @property
    def draws(self) -> Draws: ...

    @property
    def covariates(self) -> Mapping[str, str]:
        """The name of each column of W, and the covariate that it comes from."""

    @property
    def hidden(self) -> tuple[str, ...]:
        """Which of "treatment" and "outcome" use a variable that estimators do not see."""

    @property
    def rows(self) -> int:
        """The rows of the table that the first uniform picks from, or 1 if there is no table."""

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


def probe_points(draws: int, rows: int) -> np.ndarray:
    """Fixed points to try a DGP on: ordinary ones first, then its tails and corners.

    If its first uniform picks one of several rows of a table, every row is tried too.
    """
    ordinary = uniforms(1, draws, PROBE_ORDINARY_ROWS)
    inner = uniforms(2, draws, PROBE_EXTREME_ROWS)
    corners = np.where(inner < 0.5, PROBE_TAIL, 1 - PROBE_TAIL)
    # From hardly any extreme coordinate in the first point to all of them in the later half.
    extreme = uniforms(3, draws, PROBE_EXTREME_ROWS) < np.linspace(0, 2, PROBE_EXTREME_ROWS)
    diagonal = np.tile([PROBE_TAIL, 1 - PROBE_TAIL], (draws, 1))
    every_row = uniforms(4, draws, rows if rows > 1 else 0)
    every_row[:1] = (np.arange(every_row.shape[1]) + 0.5) / rows
    return np.hstack([ordinary, np.where(extreme, corners, inner), diagonal, every_row])

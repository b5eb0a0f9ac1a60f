"""What every DGP offers: a deterministic map from uniforms to data.

Pseudo-random uniforms give a replicate; Sobol points give the truth; fixed points check the DGP.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol, Self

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
        end = self.covariates + self.treatment
        return [points[: self.covariates], points[self.covariates : end], points[end:]]


class Conditional(NamedTuple):
    """Each unit's mean and variance, given its variables and any noise that has no closed form."""

    mean: np.ndarray
    variance: Any
    # Whether there is no such noise.
    exact: bool


def two_arms(treatment: Conditional) -> Conditional:
    """The chances of both arms, from the moments of a treatment that is 0 or 1."""
    return treatment._replace(mean=np.array([1 - treatment.mean, treatment.mean]))


class Population(Protocol):
    """Units whose covariates and hidden variables are drawn. Uniforms are (draws, units) arrays."""

    def covariates(self) -> np.ndarray: ...

    def treatment(self, points: np.ndarray) -> np.ndarray: ...

    def chances(self, points: np.ndarray) -> Conditional:
        """Its mean has a row for each arm."""

    def outcome(self, treatment: np.ndarray, points: np.ndarray) -> np.ndarray: ...

    def outcome_moments(self, arm: int, points: np.ndarray) -> Conditional: ...

    def weight(self) -> Any:
        """How much each unit counts in the truth."""


class Process(ABC):
    @property
    @abstractmethod
    def draws(self) -> Draws: ...

    @property
    @abstractmethod
    def covariates(self) -> Mapping[str, str]:
        """The name of each column of W, and the covariate that it comes from."""

    @abstractmethod
    def population(self, points: np.ndarray) -> Population: ...

    @abstractmethod
    def identity(self) -> object:
        """JSON-able content that holds all that determines the data, and nothing else."""

    @abstractmethod
    def describe(self) -> dict[str, str]: ...

    # Whether the efficiency bound of independent, fully observed rows applies.
    has_bound: bool = True

    @property
    def hidden(self) -> tuple[str, ...]:
        """Which of "treatment" and "outcome" use a variable that estimators do not see."""
        return ()

    @property
    def rows(self) -> int:
        """The rows of the table that the first uniform picks from, or 1 if there is no table."""
        return 1

    @property
    def arms(self) -> int:
        return 2

    @property
    def uses_n(self) -> bool:
        return False

    def at(self, n: int) -> Self:
        """The process of samples of this size."""
        return self

    def essential(self) -> Self:
        """A process with the same truths, which may take fewer uniforms."""
        return self


class at_place:
    """Say where a mistake is. Invalid values are refused by name, so NumPy need not warn.

    It is a class because a generator would cost more than drawing a small column.
    """

    def __init__(self, place: str) -> None:
        self._place, self._quiet = place, np.errstate(all="ignore")

    def __enter__(self) -> None:
        self._quiet.__enter__()

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        self._quiet.__exit__(kind, error, traceback)
        if isinstance(error, InputError):
            raise InputError(f"{self._place}: {error}") from error.__cause__


def is_binary(values: np.ndarray) -> bool:
    return int(np.count_nonzero((values == 0) | (values == 1))) == len(values)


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

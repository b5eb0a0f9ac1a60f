"""What the sweep asks of a DGP: a replicate for a seed and n, and the truths to score it by."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import nan
from typing import TYPE_CHECKING, Any

from sptmle.estimators.records import Sample
from sptmle.study.dgps.incomplete import complete_cases, imputed
from sptmle.study.plugins.function import UserFunction
from sptmle.study.r.function import RTable, SentTable

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Truth:
    value: float
    # The half-width of a 99.9% interval for the value.
    error: float = 0.0
    # Whether that error is too small to matter.
    precise: bool = True
    # The variance of the efficient influence function, on the log scale for a ratio.
    # NaN if it is infinite or unknown.
    bound: float = nan
    # Each replicate has a truth of its own, and there is no single value.
    per_sample: bool = False


PER_SAMPLE = Truth(nan, nan, per_sample=True)


class Drawn(ABC):
    """One replicate's data. Either view may be made on first use, and may raise InputError."""

    @abstractmethod
    def table(self) -> "pd.DataFrame":
        """For an `analyse` function, which is given a copy."""

    @abstractmethod
    def sample(self) -> Sample:
        """For the built-in estimators, with NaN in W and Y for what was not observed.

        If it has subgroups, they are 0 and 1, and the truths are those of subgroup 1.
        """

    def sample_for(self, missing: str) -> Sample:
        """With the rows that have missing values dropped, or else with no gap in W."""
        return complete_cases(self.sample()) if missing == "drop" else imputed(self.sample())

    def table_in_r(self) -> RTable:
        return self._sent_table

    @cached_property
    def _sent_table(self) -> SentTable:
        return SentTable(self.table())

    def truth(self, estimand: str, arm: str | None) -> float | None:
        """The replicate's own truth, where the DGP's is `PER_SAMPLE`."""
        return None


@dataclass(frozen=True)
class DGP(ABC):
    """Self-contained when pickled. A method raises InputError for a mistake in the DGP."""

    # Unique in a study. A member of a grid is called like `overlap[strength=2]`.
    name: str
    family: str
    # Numbers or text.
    parameters: dict[str, Any]
    # Of all that determines the data, which the name does not.
    fingerprint: str

    @property
    def seed_key(self) -> str:
        """What its random numbers are derived from, beside the seed, n and the replicate."""
        return self.fingerprint

    @property
    def plugins(self) -> tuple[UserFunction, ...]:
        """The user's functions that make its data."""
        return ()

    def truth_plugins(self, estimand: str) -> tuple[UserFunction, ...]:
        """The user's functions that make this truth."""
        return self.plugins

    @property
    def arms(self) -> tuple[str, ...]:
        """The labels of the arms 1, 2, ... that are each set against 0. Empty for two arms."""
        return ()

    @property
    def warnings(self) -> list[str]:
        """What is suspicious in it, without being a mistake for certain."""
        return []

    @abstractmethod
    def describe(self) -> dict[str, str]: ...

    @abstractmethod
    def shape(self, n: int) -> tuple[int, int]:
        """About how many rows and covariates a replicate has. It only sizes jobs."""

    @abstractmethod
    def require_defined(self, estimand: str) -> None:
        """Refuse an estimand that it has no truth for."""

    @abstractmethod
    def truth(self, estimand: str, arm: str | None, n: int) -> Truth:
        """It may take long, so it is stored under `truth_key`."""

    @abstractmethod
    def truth_key(self, estimand: str, arm: str | None, n: int) -> tuple[object, ...]:
        """JSON-able content that holds all that determines that truth, and nothing else."""

    @abstractmethod
    def draw(self, seed: int, n: int) -> Drawn:
        """The same data for the same seed, in any process."""

    def draw_together(self, seeds: list[int], n: int) -> Sequence[Drawn]:
        """The same as `draw` gives for each seed, or nothing if it cannot do that faster."""
        return ()

    @abstractmethod
    def example(self) -> Sample:
        """A small sample, on which the built-in estimators' settings are tried."""

    def likeness(self) -> Hashable:
        """Members of a grid that agree in this suit the same estimators."""
        sample = self.example()
        return sample.binary_outcome, sample.covariates, self.arms

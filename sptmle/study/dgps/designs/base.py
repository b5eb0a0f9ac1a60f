"""What a design is: a part of a formula DGP that decides which rows a sample has, or what is seen.

Without one, a sample is independent rows that are seen whole. Each step below changes nothing
unless a design overrides it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sptmle.errors import InputError
from sptmle.estimators.records import Sample
from sptmle.study.dgps.process import PROBE_ORDINARY_ROWS, probe_points
from sptmle.study.formula.definition import Written
from sptmle.study.formula.distributions import require
from sptmle.study.formula.process import FormulaProcess

FORMULA = {"$ref": "#/$defs/formula"}


@dataclass(frozen=True)
class Rows:
    """The rows of a sample, before any formula is computed."""

    # (draws, rows)
    points: np.ndarray
    clusters: np.ndarray | None = None
    strata: np.ndarray | None = None
    weights: np.ndarray | None = None

    def take(self, chosen: np.ndarray) -> "Rows":
        return Rows(**{key: x[..., chosen] for key, x in vars(self).items() if x is not None})


# From a seed and n.
Source = Callable[[int, int], Rows]


class Units(NamedTuple):
    """Rows with all their true values, seen or not."""

    process: FormulaProcess
    points: np.ndarray

    def values(self, *places: str) -> list[np.ndarray]:
        """Of some designs' formulas."""
        for_covariates, for_treatment, for_outcome = self.process.draws.split(self.points)
        population = self.process.population(for_covariates)
        needed, given = self.process.ancestors(places), {}
        if needed & {"A", "Y"}:
            given["A"] = population.treatment(for_treatment)
        if "Y" in needed:
            given["Y"] = population.outcome(given["A"], for_outcome)
        return [population.extra(place, **given) for place in places]


@dataclass(frozen=True)
class DesignPart:
    # The DGP's whole entry, as it was written.
    entry: Mapping[str, Any]
    horizon: float | None

    # The JSON schema of each of its keys. A DGP has the design if it has one of them.
    keys: ClassVar[dict[str, Any]]

    def flattened(self, entry: Mapping[str, Any]) -> Mapping[str, Any]:
        """The entry with any variables of the design among the others."""
        return entry

    def formulas(self) -> dict[str, Written]:
        """By their places, each of which has a space."""
        return {}

    def identity(self) -> object:
        """JSON-able content that determines the data, beyond the formulas."""
        return None

    def describe(self) -> dict[str, str]:
        return {place: written.text for place, written in self.formulas().items()}

    def columns(self) -> tuple[str, ...]:
        """What it adds to a replicate's table."""
        return ()

    def check(self, process: FormulaProcess) -> None:
        """Refuse a mistake, before any job starts."""

    def rows_for_each(self, process: FormulaProcess) -> float:
        """About how many rows each of the n units brings."""
        return 1.0

    def rows(self, process: FormulaProcess, source: Source, seed: int, n: int) -> Rows:
        """The rows of a sample, made from those that the earlier designs give."""
        return source(seed, n)

    def recorded(self, units: Units, sample: Sample) -> Sample:
        """What estimators see of the sample."""
        return sample

    def target(self, process: FormulaProcess, restricted_time: bool) -> FormulaProcess:
        """The process whose independent rows have the same truth."""
        return replace(process, has_bound=False)


def probe(process: FormulaProcess, extremes: bool = True) -> Units:
    points = probe_points(sum(process.draws), process.rows)
    return Units(process, points if extremes else points[:, :PROBE_ORDINARY_ROWS])


def holds(units: Units, place: str, advice: str) -> np.ndarray:
    """The values of a formula that says yes or no."""
    (values,) = units.values(place)
    require((values == 0) | (values == 1), values, True, f"{place}: it must be 0 or 1", advice)
    return values == 1


def refuse_draws(process: FormulaProcess, place: str, advice: str) -> None:
    if process.extras[place].draws():
        raise InputError(f"{place}: it cannot hold a draw. {advice}")

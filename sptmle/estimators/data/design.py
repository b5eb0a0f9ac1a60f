"""How the rows were sampled: it decides the folds, the resamples and the variance of a total."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, sqrt
from typing import NamedTuple, Self

import numpy as np

from sptmle.errors import EstimationError
from sptmle.estimators.data.strata import Blocking, Sampling, Stratification
from sptmle.estimators.records import Sample
from sptmle.hal.folds import Split, make_splits


class Spread(NamedTuple):
    se: float
    degrees_of_freedom: float = inf
    failed_resamples: int | None = None


@dataclass(frozen=True, eq=False)
class Design:
    """A unit is what was sampled independently: a cluster, or else a row."""

    # With a mean of 1.
    weights: np.ndarray
    is_weighted: bool = False
    clusters: np.ndarray | None = None
    # Clusters nest in strata.
    strata: np.ndarray | None = None
    # Each row's arm, if the strata are those of a randomization and not of the sampling.
    allotted: np.ndarray | None = None
    # Rows that must share a fold: a cluster, or the copies of one row in a resample.
    groups: np.ndarray | None = None

    @classmethod
    def of(cls, sample: Sample) -> Self:
        given, clusters = sample.weights, sample.clusters
        weights = np.ones(len(sample.A)) if given is None else given / given.mean()
        strata = sample.strata
        allotted = sample.A.astype(int) if sample.randomized and strata is not None else None
        return cls(weights, given is not None, clusters, strata, allotted, clusters)

    @property
    def is_simple(self) -> bool:
        """Whether the rows are independent and count alike."""
        return not self.is_weighted and self.clusters is None and self.strata is None

    @cached_property
    def _stratification(self) -> Stratification:
        strata = np.zeros(len(self.weights), int) if self.strata is None else self.strata
        if self.allotted is None:
            return Sampling(self._of_units(strata))
        arms = self._of_units(self.allotted)
        if self.clusters is not None and (arms[self.clusters] != self.allotted).any():
            # The arms are balanced within the clusters, which their totals already show.
            return Sampling(0 * arms)
        return Blocking(self._of_units(strata), arms)

    def _of_units(self, values: np.ndarray) -> np.ndarray:
        if self.clusters is None:
            return values
        own = np.zeros(self.clusters.max() + 1, int)
        own[self.clusters] = values
        return own

    def totals(self, values: np.ndarray) -> np.ndarray:
        """The sum within each unit, along the last axis."""
        if self.clusters is None:
            return values
        totals = [np.bincount(self.clusters, row) for row in values.reshape(-1, values.shape[-1])]
        return np.reshape(totals, (*values.shape[:-1], -1))

    def spread_of_totals(self, totals: np.ndarray) -> Spread:
        """Of the sum of the units' totals, with the degrees of freedom that the design leaves."""
        if (freedom := self._stratification.freedom) < 1:
            raise EstimationError("every stratum has one cluster, so the variance is unknown")
        return Spread(sqrt(self._stratification.variance(totals)), freedom)

    def spread_of_mean(self, values: np.ndarray) -> Spread:
        """With clusters or strata, the interval uses Student's t."""
        count = len(values)
        if self.clusters is not None or self.strata is not None:
            return self.spread_of_totals(self.totals(values) / count)
        centred = values - values.sum() / count
        return Spread(sqrt(centred @ centred / (count * (count - 1))))

    def spread_of_jackknife(self, moves: np.ndarray) -> Spread:
        """From how far each unit moves an estimate, which already allows for its own pull."""
        se, freedom, _ = self.spread_of_totals(moves)
        return Spread(se * sqrt(1 - 1 / len(moves)), freedom)

    def splits(
        self, rows: np.ndarray, y: np.ndarray, folds: int, stratify: bool, rng: np.random.Generator
    ) -> list[Split]:
        """Folds of some rows, as places among them. To stratify, groups are ranked by mean y."""
        if self.groups is None:
            return make_splits(y, folds, stratify, rng)
        place = np.unique(self.groups[rows], return_inverse=True)[1]
        means = np.bincount(place, y) / np.bincount(place)
        held_out = (np.isin(place, test) for _, test in make_splits(means, folds, stratify, rng))
        return [(np.flatnonzero(~test), np.flatnonzero(test)) for test in held_out]

    def resample(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray | None]:
        """As many units as there are, drawn with replacement: their rows and their clusters."""
        drawn = self._stratification.resampled.draw(rng)
        if self.clusters is None:
            return drawn, None
        sizes = np.bincount(self.clusters)
        members = np.split(np.argsort(self.clusters, kind="stable"), np.cumsum(sizes)[:-1])
        rows = np.concatenate([members[cluster] for cluster in drawn])
        return rows, np.repeat(np.arange(len(drawn)), sizes[drawn])

    def spread_of_resamples(self, values: list[float]) -> Spread:
        se, sampling = float(np.std(values, ddof=1)), self._stratification.resampled
        if self.clusters is None and self.strata is None:
            return Spread(se)
        return Spread(se * sqrt(len(sampling.strata) / sampling.freedom), sampling.freedom)

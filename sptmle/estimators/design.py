"""How the rows were sampled: it decides the folds, the resamples and the variance of a total."""

from dataclasses import dataclass
from math import inf, sqrt
from typing import NamedTuple, Self

import numpy as np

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
    strata: np.ndarray | None = None
    randomized: bool = False
    # Rows that must share a fold: a cluster, or the copies of one row in a resample.
    groups: np.ndarray | None = None

    @classmethod
    def of(cls, sample: Sample) -> Self:
        given, clusters = sample.weights, sample.clusters
        weights = np.ones(len(sample.A)) if given is None else given / given.mean()
        return cls(weights, given is not None, clusters, sample.strata, sample.randomized, clusters)

    @property
    def is_simple(self) -> bool:
        """Whether the rows are independent and count alike."""
        return not self.is_weighted and self.clusters is None

    def totals(self, values: np.ndarray) -> np.ndarray:
        """The sum within each unit, along the last axis."""
        if self.clusters is None:
            return values
        totals = [np.bincount(self.clusters, row) for row in values.reshape(-1, values.shape[-1])]
        return np.reshape(totals, (*values.shape[:-1], -1))

    def spread_of_mean(self, values: np.ndarray) -> Spread:
        """With clusters, the interval uses Student's t."""
        totals = self.totals(values)
        se = sqrt(len(totals) * totals.var(ddof=1)) / len(values)
        return Spread(se) if self.clusters is None else Spread(se, len(totals) - 1)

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
        if self.clusters is None:
            return rng.integers(len(self.weights), size=len(self.weights)), None
        sizes = np.bincount(self.clusters)
        members = np.split(np.argsort(self.clusters, kind="stable"), np.cumsum(sizes)[:-1])
        drawn = rng.integers(len(sizes), size=len(sizes))
        rows = np.concatenate([members[cluster] for cluster in drawn])
        return rows, np.repeat(np.arange(len(drawn)), sizes[drawn])

    def spread_of_resamples(self, values: list[float]) -> Spread:
        se = float(np.std(values, ddof=1))
        if self.clusters is None:
            return Spread(se)
        freedom = int(self.clusters.max())
        return Spread(se * sqrt((freedom + 1) / freedom), freedom)

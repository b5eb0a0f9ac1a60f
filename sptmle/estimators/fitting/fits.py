"""The cache of one sample's nuisance fits: each is made on first use and then shared."""

import numpy as np

from sptmle.errors import require_choice
from sptmle.estimators.data.scaled import ScaledSample
from sptmle.estimators.fitting.cache import Cache, Ledger
from sptmle.estimators.fitting.tasks import Response, Stream, Task
from sptmle.estimators.records import Sample

# Resamples of a larger sample are refitted for each estimator, to save memory.
_MOST_ROWS_KEPT = 1000


class Regressions:
    """`threads` changes no number."""

    def __init__(self, data: ScaledSample, seed: int, threads: int, cache: Cache) -> None:
        self.data, self.cache, self._seed, self._threads = data, cache, seed, threads
        self._original: Regressions | None = None

    def task(
        self, response: Response, arm: int | None = None, covariates: tuple[str, ...] | None = None
    ) -> Task:
        """A regression on the named covariates, by default all. It keeps its learners' fits."""

        def make() -> Task:
            original = self._original.task(response, arm, covariates) if self._original else None
            W = columns_of(self.data.sample, covariates)
            values, rows = self._fitted(response, arm)
            train, test = rows.nonzero()[0], np.arange(len(rows))
            shared = self._seed, self._threads, original, self.cache.another()
            return Task(response, arm, self.data, W, values, train, test, *shared)

        return self.cache.once((response, arm, covariates), make)

    def _fitted(self, response: Response, arm: int | None) -> tuple[np.ndarray, np.ndarray]:
        """A response's values, and which rows it is fitted to."""
        data = self.data
        match response:
            case Response.OUTCOME:
                return data.y, data.observed if arm is None else data.observed & (arm == data.A)
            case Response.TREATMENT:
                return np.asarray(arm == data.A, float), (arm == data.A) | (data.A == 0)
            case Response.OBSERVED:
                return 1.0 * data.observed, np.ones(data.n, bool)

    def resample(self, number: int) -> "Regressions":
        def draw() -> Regressions:
            rng = np.random.default_rng([self._seed, Stream.RESAMPLES, number])
            fits = self.on(self.data.resample(rng))
            fits._original = self
            return fits

        is_kept = self.data.n <= _MOST_ROWS_KEPT
        return self.cache.once(("resample", number), draw) if is_kept else draw()

    def on(self, data: ScaledSample) -> "Regressions":
        return Regressions(data, self._seed, self._threads, self.cache.another())


class NuisanceFits:
    """All that the estimators of one sample share."""

    def __init__(self, sample: Sample, seed: int, *, threads: int = 1) -> None:
        self.sample, self.data = sample, ScaledSample.of(sample)
        # Apart from the regressions that they refer to, so that no cycle delays freeing them.
        self.solutions = Cache(Ledger())
        self.regressions = Regressions(self.data, seed, threads, self.solutions.another())

    def borrowed_seconds(self) -> float:
        """What it took to make the fits that were used since the last call, but made before it."""
        return self.solutions.ledger.settle()


def columns_of(sample: Sample, covariates: tuple[str, ...] | None) -> np.ndarray:
    if covariates is None:
        return sample.W
    for name in covariates:
        require_choice("covariate", name, dict.fromkeys(sample.covariates))
    return sample.W[:, [name in covariates for name in sample.covariates]]

"""What a batch will need, judged by a few timed replicates. It sizes jobs and affects no result."""

from dataclasses import dataclass, field
from math import ceil, exp, log, prod
from typing import NamedTuple

import numpy as np

from sptmle.sweep.store.cells import Batch

# A job asks for this many times its forecast: nodes, and replicates, differ in speed.
TIME_MARGIN = 5
START_MINUTES = 10
# How long to go on timing further cells. A cluster's requests and a dry run's forecast need more.
THOROUGH_SECONDS, BRIEF_SECONDS = 5.0, 0.3


class Timing(NamedTuple):
    """How long one replicate took."""

    work: tuple[tuple[str, str], ...]
    family: str
    n: int
    over_guess: float


@dataclass
class Forecast:
    timings: list[Timing] = field(default_factory=list)
    # The most memory that a timed replicate took.
    megabytes: float = 0
    # A replicate was still running when the timing stopped.
    is_lower_bound: bool = False

    @classmethod
    def joined(cls, parts: list["Forecast"]) -> "Forecast":
        timings = [timing for part in parts for timing in part.timings]
        megabytes = max(part.megabytes for part in parts)
        return cls(timings, megabytes, any(part.is_lower_bound for part in parts))

    def add(self, batch: Batch, seconds_each: float) -> None:
        cell = batch.cell
        ratio = seconds_each / _guess(batch)
        self.timings.append(Timing(work_of(batch), cell.dgp.family, cell.n, ratio))

    def seconds(self, batch: Batch) -> float:
        """On one core. The guess gives the shape where the timings leave off."""
        work, cell = work_of(batch), batch.cell
        alike = [each for each in self.timings if each.work == work] or self.timings
        alike = [each for each in alike if each.family == cell.dgp.family] or alike
        ratio = 1.0
        if alike:
            points = sorted((log(each.n), log(each.over_guess)) for each in alike)
            sizes, ratios = np.transpose(points)
            ratio = exp(np.interp(log(cell.n), sizes, ratios))
        return len(batch.replicates) * ratio * _guess(batch)

    def minutes_to_request(self, batches: list[Batch], attempt: int) -> int:
        """A time limit that fits each of the batches with room to spare, tripled on each retry."""
        needed = max(TIME_MARGIN * self.seconds(b) / 60 + _rows(b) / 200 for b in batches)
        minutes = (START_MINUTES + ceil(needed)) * 3 ** (attempt - 1)
        may_hang = attempt > 2 and any(batch.plugins for batch in batches)
        if may_hang or self.is_lower_bound:
            # A hang is recorded only if the job outlasts it.
            minutes += ceil(batches[0].cell.timeout / 60)
        return minutes

    def megabytes_to_request(self, batches: list[Batch], attempt: int) -> int:
        """A memory limit that fits each of the batches, doubled on each retry."""
        guess = 2000 + max(prod(b.cell.dgp.shape(b.cell.n)) / 20 for b in batches)
        return ceil(max(guess, 2 * self.megabytes)) * 2 ** (attempt - 1)


def work_of(batch: Batch) -> tuple[tuple[str, str], ...]:
    return tuple((estimand, estimator.fingerprint) for estimand, estimator, _ in batch.estimates)


def _rows(batch: Batch) -> int:
    return batch.cell.dgp.shape(batch.cell.n)[0]


def _guess(batch: Batch) -> float:
    """The seconds for one replicate, were its estimators plain ones."""
    rows, columns = batch.cell.dgp.shape(batch.cell.n)
    fit = 1.5e-4 * rows * max(1, columns / 2) ** 2
    return fit * (0.5 + 0.1 * len(batch.estimates))

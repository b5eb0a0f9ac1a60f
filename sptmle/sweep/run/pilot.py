"""Time a few replicates of a study before it is cut into jobs. Their rows are not kept."""

import time
from collections import defaultdict
from contextlib import closing
from statistics import median_low

from sptmle.sweep.plan.forecast import Forecast, work_of
from sptmle.sweep.run.compute import Computation
from sptmle.sweep.run.isolation import sandbox
from sptmle.sweep.run.workers import JobError
from sptmle.sweep.store.cells import Batch

# A replicate is given up after this long.
PATIENCE_SECONDS = 30
# A cell's timing ends at three replicates, or after the first or the second if they took this long.
ENOUGH_SECONDS = (5, 0.2, 0)
# Quicker replicates are timed again as a batch of this many, as a job would run them.
QUICK_SECONDS, QUICK_REPLICATES = 0.01, 32
# A user's function may be quick and still take this long at first, while R compiles it.
COLD_SECONDS = 0.1
# The smallest and the largest n, which are timed whatever the budget.
LEAST_CELLS = 2


def measure(gaps: list[Batch], budget: float) -> Forecast:
    """No further cell is timed after `budget` seconds."""
    forecast, started = Forecast(), _now()
    for count, gap in enumerate(_most_telling_first(gaps)):
        is_late = count >= LEAST_CELLS and _now() - started > budget
        if is_late or forecast.is_lower_bound:
            break
        try:
            seconds, forecast.is_lower_bound = _time(gap)
        except JobError:
            continue  # The job will say so, unless its node has what this host lacks.
        forecast.add(gap, seconds)
    forecast.megabytes = sandbox().peak_megabytes()
    return forecast


def _now() -> float:
    """It leaves out what a process does only once, such as imports and compiling."""
    return sandbox().watch.now()


def _most_telling_first(gaps: list[Batch]) -> list[Batch]:
    """One gap for each kind of work and n: every kind's ends, and then the sizes between."""
    kinds: dict[object, dict[int, Batch]] = defaultdict(dict)
    for gap in gaps:
        kinds[work_of(gap), gap.cell.dgp.family].setdefault(gap.cell.n, gap)
    ends, between = [], []
    for by_size in kinds.values():
        smallest, *others = (by_size[n] for n in sorted(by_size))
        ends += [smallest, *others[-1:]]
        between += others[:-1]
    return ends + between


def _time(gap: Batch) -> tuple[float, bool]:
    """A replicate's seconds, and whether it is a lower bound."""
    times: list[float] = []
    for replicate, enough in zip(gap.replicates, ENOUGH_SECONDS, strict=False):
        started = _now()
        with closing(Computation(gap.on(range(replicate, replicate + 1))).run()) as running:
            for _ in running:
                if _now() - started > PATIENCE_SECONDS:
                    return (median_low(times), False) if times else (PATIENCE_SECONDS, True)
        times.append(_now() - started)
        if sum(times) > enough:
            break
    seconds = median_low(times)
    quick = COLD_SECONDS if gap.plugins else QUICK_SECONDS
    if min(times) < quick and len(gap.replicates) > QUICK_REPLICATES:
        seconds = min(seconds, _time_together(gap.on(gap.replicates[:QUICK_REPLICATES])))
    return seconds, False


def _time_together(batch: Batch) -> float:
    """By the ordinary clock, since the other leaves out the time in which R works ahead."""
    started = time.monotonic()
    computation = Computation(batch)
    with closing(computation.run()) as running:
        for _ in running:
            if time.monotonic() - started > 1:
                break
    return (time.monotonic() - started) / max(computation.finished, 1)

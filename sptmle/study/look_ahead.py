"""Lets R work through many quick replicates in one go. It changes no number.

Going back and forth between Python and R for each call costs about as much as a small `lm`. So
where the DGP and all the estimators are R functions, R is sent the requests of the coming
replicates together, and each `Trial` then finds its replies waiting.
"""

import time
from collections.abc import Iterable, Iterator, Sequence

from sptmle.study.dgps.base import DGP
from sptmle.study.dgps.generated import GeneratedDGP
from sptmle.study.estimators.analysis import AnalyseEntry
from sptmle.study.estimators.base import EstimatorEntry
from sptmle.study.pauses import paused
from sptmle.study.plugins.function import plugins_in
from sptmle.study.r.function import RFunction
from sptmle.study.r.session import Request
from sptmle.study.seeds import ReplicateKey

# Slower replicates gain nothing.
QUICK_SECONDS = 0.05
# R stops after this long. If it is not back after the second, it may be hanging.
SPELL_SECONDS, PATIENCE_SECONDS = 0.25, 2.0
MAX_REPLICATES = 256


def looking_ahead(
    seed: int,
    dgp: DGP,
    n: int,
    replicates: Sequence[int],
    estimators: Iterable[EstimatorEntry],
    timeout: float,
) -> Iterator[int]:
    """The replicates in turn. The caller runs the estimators on each, in this order."""
    entries = {each.fingerprint: each for each in estimators}.values()
    analyses = [each for each in entries if isinstance(each, AnalyseEntry)]
    functions = plugins_in(dgp, *entries)
    in_r = [function for function in functions if isinstance(function, RFunction)]
    if not isinstance(dgp, GeneratedDGP) or (len(analyses), len(in_r)) != (
        len(entries),
        len(functions),
    ):
        yield from replicates
        return

    def requests(replicate: int) -> tuple[Request, ...]:
        key = ReplicateKey(seed, dgp.seed_key, n, replicate)
        drawing, theirs = dgp.r_request(n).with_seed(key.seed_for("data")), key.seed_for("plug-in")
        return drawing, *(each.r_request.with_seed(theirs) for each in analyses)

    patience = min(PATIENCE_SECONDS, timeout)
    spell = patience * SPELL_SECONDS / PATIENCE_SECONDS
    place, seconds_each = 0, float("inf")
    while place < len(replicates):
        started, count = time.perf_counter(), 1
        if seconds_each < QUICK_SECONDS:
            count = min(MAX_REPLICATES, 1 + int(spell / seconds_each))
            coming = tuple(map(requests, replicates[place : place + count]))
            session, *_ = [function.script.load() for function in in_r]
            with paused():
                # After a crash or a hang they go one at a time, so that it counts against its own.
                count = session.work_ahead(coming, spell, patience) or count
        yield from replicates[place : place + count]
        place, seconds_each = place + count, (time.perf_counter() - started) / count

"""Run probes while there is time, and note where they differ from what is stored."""

import os
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from sptmle.sweep import steps
from sptmle.sweep.recheck.probes import Probe, Subject
from sptmle.sweep.run.workers import JobError, Workers
from sptmle.sweep.store.cells import Batch, Cell
from sptmle.sweep.store.numbers import Numbers, Recomputed, first_difference

# The share of the time that may go to what has been compared once already.
SPARE_SHARE = 0.1
QUIET_SECONDS = 3


class Mismatch(NamedTuple):
    subjects: tuple[Subject, ...]
    case: Batch | Cell
    stored: Numbers
    fresh: Numbers


@dataclass
class Findings:
    # All that has stored results, in the order of the probes.
    stored: dict[Subject, None] = field(default_factory=dict)
    agreeing: set[Subject] = field(default_factory=set)
    differences: list[Mismatch] = field(default_factory=list)
    # The subjects of probes that were not run.
    passed_over: set[Subject] = field(default_factory=set)


class Rechecker:
    def __init__(self, workers: Workers, seconds: float, say: Callable[[str], None]) -> None:
        self._workers, self._seconds, self._say = workers, seconds, say
        self._quiet_until = time.monotonic() + QUIET_SECONDS
        self._other_workers = Workers()
        # The time that each kind of probe has taken beyond the first for its subjects.
        self._spare = dict.fromkeys([False, True], SPARE_SHARE * seconds / 2)
        self._left = seconds
        self._reproducible: set[object] = set()
        # Why a function could not be run on this host. It may still run on the workers.
        self.obstacle: str | None = None

    def close(self) -> None:
        self._other_workers.close()

    def compare(self, probes: Iterable[Probe], thoroughly: bool = False) -> Findings:
        findings = Findings()
        compared: set[str] = set()
        differing: set[tuple[Subject, ...]] = set()
        for probe in probes:
            findings.stored |= dict.fromkeys(probe.subjects)
            if probe.subjects in differing:
                continue
            groups = {subject.group for subject in probe.subjects}
            # After a difference, each further probe helps to tell what has changed.
            fresh = self._run(probe, is_spare=groups <= compared and not (thoroughly or differing))
            if fresh is None:
                findings.passed_over.update(probe.subjects)
                continue
            compared |= groups
            for case, then, now in zip(probe.cases, probe.stored, fresh, strict=True):
                if first_difference(then, now):
                    findings.differences.append(Mismatch(probe.subjects, case, then, now))
                    differing.add(probe.subjects)
                    break
            else:
                findings.agreeing.update(probe.subjects)
        return findings

    def _run(self, probe: Probe, is_spare: bool) -> list[Numbers] | None:
        left = min(self._left, self._spare[probe.is_truth]) if is_spare else self._left
        if probe.seconds >= left:
            return None
        if time.monotonic() + probe.seconds > self._quiet_until:
            self._quiet_until = inf
            self._say("Checking that the plug-ins still give their stored results.")
        fresh, seconds = self.recompute(probe.cases, left)
        self._left -= seconds
        self._spare[probe.is_truth] -= seconds * is_spare
        return fresh

    def recompute(
        self, cases: list[Batch | Cell], seconds: float, elsewhere: bool = False
    ) -> Recomputed:
        """`elsewhere` is a process that has run nothing before, and shares nothing with this."""
        workers, started = self._other_workers if elsewhere else self._workers, time.monotonic()
        try:
            return workers.call(os.devnull, steps.recompute, cases, seconds, elsewhere)
        except JobError as error:
            self.obstacle = str(error)
            return Recomputed(None, time.monotonic() - started)

    def is_reproducible(self, difference: Mismatch) -> bool:
        """The same process shows state that is kept between calls, and a new one all else."""
        functions = tuple(subject.functions for subject in difference.subjects)
        # One member of a grid stands for the others, since each answer takes a new process.
        for elsewhere in () if functions in self._reproducible else (False, True):
            again = self.recompute([difference.case], self._seconds, elsewhere).numbers
            if again is not None and first_difference(difference.fresh, again[0]):
                return False
        self._reproducible.add(functions)
        return True

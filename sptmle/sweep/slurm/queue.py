"""See tasks through Slurm's queue, from their submission to their receipt or their failure."""

import os
import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from sptmle.sweep.run.jobs import Job
from sptmle.sweep.slurm import commands
from sptmle.sweep.slurm.commands import JobState, SlurmError
from sptmle.sweep.slurm.request import Request
from sptmle.sweep.slurm.submitter import TOO_LONG, Submitted, Submitter
from sptmle.sweep.store.progress import progress_of

_FORGOTTEN = JobState("COMPLETED", "")
# Reasons for pending that waiting is unlikely to cure.
_STUCK = re.compile(r"Partition|PerJob|PerNode|NotAllowed|BadConstraints|InvalidQOS|[Hh]eld")


@dataclass
class Entry:
    request: Request
    # Snakemake will not try it again.
    is_last_try: bool
    submitted: Submitted | None = None
    ended_at: float = inf
    # The rows that it lacked when it last ran out of time.
    missing: float = inf


class Outcome(NamedTuple):
    number: int
    job: str
    failure: str | None


@dataclass
class Queue:
    tasks: list[Job]
    submitter: Submitter
    say: Callable[[str], None]
    poll_seconds: float
    latency_seconds: float
    keeps_logs: bool

    def __post_init__(self) -> None:
        # By the task's number.
        self.entries: dict[int, Entry] = {}
        self._polled = self._submitted = -inf
        self._has_room = True

    def advance(self) -> Iterator[Outcome]:
        """Do what is due, and yield the tasks that have ended."""
        active = [(entry, entry.submitted) for entry in self.entries.values() if entry.submitted]
        states = {}
        if active and time.monotonic() - self._polled > self.poll_seconds:
            states = self._poll({job.cluster for _, job in active})
        # After the states, so that a job which ends in between is not taken for failed.
        receipts = set(os.listdir(self.tasks[0].receipt.parent))
        for entry, job in active:
            failure = None
            if self.tasks[job.number].receipt.name in receipts:
                self._has_room = True
                if not self.keeps_logs:
                    job.log.unlink(missing_ok=True)
            else:
                if job.cluster in states:
                    failure = self._judge(entry, states[job.cluster].get(job.job, _FORGOTTEN))
                if failure is None:
                    continue
            del self.entries[job.number]
            yield Outcome(job.number, job.job, failure)
        self._submit_waiting()

    def cancel(self) -> None:
        jobs = defaultdict(set)
        for entry in self.entries.values():
            if entry.submitted:
                jobs[entry.submitted.cluster].add(entry.submitted.job.partition("_")[0])
        self.entries.clear()
        for cluster, ids in jobs.items():
            try:
                commands.cancel(ids, cluster)
            except SlurmError as error:
                self.say(f"Could not cancel the Slurm jobs {' '.join(sorted(ids))}: {error}.")

    def _poll(self, clusters: set[str | None]) -> dict[str | None, dict[str, JobState]]:
        states = {}
        for cluster in clusters:
            try:
                states[cluster] = commands.job_states(cluster)
            except SlurmError as error:
                self.say(f"squeue failed ({error}). Trying again.")
        self._polled = time.monotonic()
        return states

    def _judge(self, entry: Entry, state: JobState) -> str | None:
        """Why a job with no receipt has failed, if it has."""
        job = entry.submitted
        assert job is not None
        if state.name == "PENDING" and TOO_LONG.search(state.reason):
            self.submitter.shorten(entry.request, job.minutes, state.reason)
            with suppress(SlurmError):
                commands.cancel([job.job], job.cluster)
                entry.submitted = None
        elif state.name == "PENDING" and _STUCK.search(state.reason):
            self.say(f"Slurm is holding jobs back: {state.reason}. Ctrl-C cancels them.")
        if state.name not in commands.ENDED:
            entry.ended_at = inf
            return None
        entry.ended_at = min(entry.ended_at, time.monotonic())
        if state.name == "COMPLETED" and time.monotonic() - entry.ended_at < self.latency_seconds:
            return None  # Its receipt may not show here yet.
        if state.name == "TIMEOUT" and entry.is_last_try and self._made_progress(entry, job):
            entry.submitted = None
            return None
        return f"Slurm job {job.job} ({self.tasks[job.number]}) {_account_of(job, state)}"

    def _made_progress(self, entry: Entry, job: Submitted) -> bool:
        task, before = self.tasks[job.number], entry.missing
        entry.missing = sum(progress_of(task.results, block).missing for block in task.batch.blocks)
        return entry.missing < min(before, len(task.batch.replicates) * len(task.batch.blocks))

    def _submit_waiting(self) -> None:
        waiting = defaultdict(list)
        for number, entry in self.entries.items():
            if entry.submitted is None:
                waiting[entry.request].append(number)
        # A trickle is gathered into arrays.
        is_worthwhile = self._has_room and 5 * sum(map(len, waiting.values())) >= len(self.entries)
        if not (waiting and (is_worthwhile or self._is_due())):
            return
        self._submitted = time.monotonic()
        for request, numbers in waiting.items():
            for job in self.submitter.submit(request, sorted(numbers)):
                self.entries[job.number].submitted = job
        self._has_room = all(entry.submitted for entry in self.entries.values())

    def _is_due(self) -> bool:
        return time.monotonic() - self._submitted > self.poll_seconds


def _account_of(job: Submitted, state: JobState) -> str:
    if state.name == "TIMEOUT":
        return (
            f"ran out of its {job.minutes} minutes. Ask for more, or for a partition that allows "
            "more. If an estimator hangs, set replicate_timeout below that."
        )
    try:
        *_, last_words = job.log.read_text(errors="replace").strip().splitlines()
    except OSError:
        last_words = "It left no log. Do the nodes share this folder?"
    except ValueError:
        last_words = ""
    return f"ended as {state.name} with its block unfinished. {last_words}".strip()

"""See jobs through Slurm's queue, from their submission until they are done or have failed."""

import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from typing import NamedTuple, Protocol

from sptmle.sweep.run.workers import JobError
from sptmle.sweep.slurm import commands, decisions
from sptmle.sweep.slurm.commands import JobState, SlurmError
from sptmle.sweep.slurm.decisions import Fate
from sptmle.sweep.slurm.request import Request
from sptmle.sweep.slurm.submitter import Submitted, Submitter

# The user's jobs, by their cluster and then by their id.
States = dict[str | None, dict[str, JobState]]


class Work(Protocol):
    """What the jobs do. Each has a number."""

    # A sentence on where the user sets what the jobs ask for.
    settings: str

    def finished(self) -> Collection[int]: ...

    def stored(self, number: int | None = None) -> int:
        """The replicates that a job, or the whole run, had stored at the last `finished`."""

    def describe(self, number: int) -> str: ...


@dataclass
class QueuedJob:
    request: Request
    has_retries: bool = False
    submitted: Submitted | None = None
    ended_at: float = inf
    # What the job had stored when it was submitted.
    stored: int = 0
    # The times that it was taken away since the run had stored `run_stored`.
    losses: int = 0
    run_stored: int = 0


class JobEnding(NamedTuple):
    number: int
    job: Submitted | None
    failure: str | None


@dataclass
class Queue:
    work: Work
    submitter: Submitter
    warn: Callable[[str], None]
    poll_seconds: float
    latency_seconds: float

    def __post_init__(self) -> None:
        self.entries: dict[int, QueuedJob] = {}
        self._record = self.submitter.record
        # Jobs that have done their work, and may be a moment from their end.
        self._finishing: set[str] = set()
        self._odd_reasons: set[str] = set()
        self._polled = self._last_sbatch = self._limit_met = -inf
        # A submit limit counts all of the user's jobs.
        self._users_jobs, self._limit = 0, inf
        self._accepted: set[Request] = set()
        # When each request that Slurm is refusing was first refused, and when to try it again.
        self._refused: dict[Request, tuple[float, float]] = {}

    def advance(self) -> Iterator[JobEnding]:
        """Do what is due, and yield the jobs that have ended. Raise JobError to stop the run."""
        if not self.entries:
            return
        states = self._poll() if self._polls_since(self._polled) >= 1 else {}
        # After the states, so that a job which ends in between is not taken for failed.
        finished = self.work.finished()
        for number, entry in list(self.entries.items()):
            job, failure = entry.submitted, None
            if number in finished:
                self._finishing.add(job.id if job else "")
            elif job and job.cluster in states:
                failure = self._judge(number, job, states[job.cluster])
            if failure or number in finished:
                del self.entries[number]
                yield JobEnding(number, job, failure)
        if states:
            self._cancel_strays(states)
            self._report_odd_reasons(states)
        self._submit_waiting()

    def cancel(self) -> None:
        try:
            self._record.cancel(self._finishing)
        except SlurmError as error:
            if self.entries:
                self.warn(f"The Slurm jobs were not cancelled ({error}). The next run does that.")

    @property
    def _queued(self) -> list[Submitted]:
        return [entry.submitted for entry in self.entries.values() if entry.submitted]

    def _polls_since(self, moment: float) -> float:
        return (time.monotonic() - moment) / max(self.poll_seconds, 1)

    def _poll(self) -> States:
        states = {}
        for cluster in self._record.clusters:
            try:
                states[cluster] = commands.job_states(cluster)
            except SlurmError as error:
                self.warn(f"squeue failed ({error}). Trying again.")
        if states:
            self._users_jobs = sum(s.is_live for jobs in states.values() for s in jobs.values())
        self._polled = time.monotonic()
        return states

    def _judge(self, number: int, job: Submitted, states: dict[str, JobState]) -> str | None:
        """Why a job that has not finished has failed, if it has."""
        entry, now = self.entries[number], time.monotonic()
        state = states.get(job.id, decisions.FORGOTTEN)
        entry.ended_at = inf if state.is_live else min(entry.ended_at, now)
        may_be_done = now - entry.ended_at < self.latency_seconds
        got_further = self.work.stored(number) > entry.stored
        fate = decisions.fate_of(state, may_be_done, entry.has_retries, got_further)
        if fate == Fate.FAIL:
            return f"Slurm job {job.id} ({self.work.describe(number)}) {_account_of(job, state)}"
        if fate == Fate.SHORTEN and not self.submitter.shorten(entry.request, job.minutes):
            raise self._refusal(state.reason)
        if fate == Fate.LOST:
            self._count_loss(number, state)
        if fate != Fate.WAIT:
            entry.submitted, entry.ended_at = None, inf
        return None

    def _count_loss(self, number: int, state: JobState) -> None:
        entry, run_stored = self.entries[number], self.work.stored()
        entry.losses = 1 if run_stored > entry.run_stored else entry.losses + 1
        entry.run_stored = run_stored
        if entry.losses >= decisions.MOST_LOSSES:
            raise JobError(
                f"Slurm took away the job of {self.work.describe(number)} {entry.losses} times "
                f"({state.name}) while the study stored nothing. Try another partition or QOS."
            )
        self.warn(f"Slurm took jobs away ({state.name}). They are submitted again, unchanged.")

    def _cancel_strays(self, states: States) -> None:
        """Jobs that we have replaced, and those that Slurm took although sbatch timed out."""
        wanted = self._finishing | {job.id for job in self._queued}
        for cluster, jobs in states.items():
            with suppress(SlurmError):
                commands.cancel(self._record.live_jobs(cluster, jobs).keys() - wanted, cluster)

    def _report_odd_reasons(self, states: States) -> None:
        users_jobs = (state for jobs in states.values() for state in jobs.values())
        is_running = any(state.name == "RUNNING" for state in users_jobs)
        ours = (states.get(job.cluster, {}).get(job.id) for job in self._queued)
        reasons = {state.reason for state in ours if state and state.is_held_or_pending}
        odd = {reason for reason in reasons if not decisions.is_ordinary(reason, is_running)}
        # Some reasons show for a moment before any job starts.
        for reason in sorted(odd & self._odd_reasons):
            self.warn(
                f"Slurm is not starting jobs: {reason}. They stay queued until that is put "
                f"right, or Ctrl-C cancels them. {self.work.settings}"
            )
        self._odd_reasons = odd

    def _submit_waiting(self) -> None:
        waiting, now, queued = defaultdict(list), time.monotonic(), len(self._queued)
        for number, entry in sorted(self.entries.items()):
            if not entry.submitted and now >= self._refused.get(entry.request, (now, now))[1]:
                waiting[entry.request].append(number)
        if not decisions.trusts_limit(self._polls_since(self._limit_met), queued):
            self._limit = inf
        room, waited = self._limit - self._users_jobs, self._polls_since(self._last_sbatch)
        count = decisions.how_many_now(sum(map(len, waiting.values())), queued, room, waited)
        for request, numbers in waiting.items():
            if count > 0:
                count -= self._submit(request, numbers[:count])

    def _submit(self, request: Request, numbers: list[int]) -> int:
        """Return how many Slurm took."""
        taken = 0
        try:
            for number, job in self.submitter.submit(request, numbers):
                entry = self.entries[number]
                entry.submitted, entry.stored = job, self.work.stored(number)
                self._accepted.add(request)
                self._refused.pop(request, None)
                self._users_jobs += 1
                taken += 1
        except SlurmError as refusal:
            self._put_off(request, str(refusal))
        self._last_sbatch = time.monotonic()
        return taken

    def _put_off(self, request: Request, refusal: str) -> None:
        kind, now, jobs_before = decisions.kind_of(refusal), time.monotonic(), self._users_jobs
        if decisions.is_full(kind, users_jobs=1):
            self._poll()
        if decisions.is_full(kind, max(jobs_before, self._users_jobs)):
            self._limit, self._limit_met = self._users_jobs, now
            self.warn(f"Slurm takes no more jobs for now ({refusal.split(';')[0]}). The rest wait.")
            return
        since, _ = self._refused.get(request, (now, now))
        if decisions.is_hopeless(kind, request in self._accepted, now - since, len(self._queued)):
            raise self._refusal(refusal)
        polls = min(1 + self._polls_since(since), decisions.GATHERING_POLLS)
        self._refused[request] = since, now + polls * max(self.poll_seconds, 1)
        self.warn(f"sbatch failed ({refusal}). Trying again.")

    def _refusal(self, reason: str) -> JobError:
        if decisions.kind_of(reason) == decisions.Refusal.NO_ANSWER:
            minutes = decisions.OUTAGE_SECONDS // 60
            return JobError(f"Slurm has taken no job for {minutes} minutes: {reason}.")
        return JobError(f"Slurm refused the jobs: {reason}. {self.work.settings}")


def _account_of(job: Submitted, state: JobState) -> str:
    if state.name == "TIMEOUT":
        return (
            "ran out of time. Ask for more, or for a partition that allows more. If an estimator "
            "hangs, set replicate_timeout below that."
        )
    try:
        lines = job.log.read_text(errors="replace").strip().splitlines()
    except OSError:
        return f"ended as {state.name}, and left no log. Do the nodes share this folder?"
    ending = f" ends: {' '.join(lines[-2:])}" if lines else " is empty."
    return f"ended as {state.name}. Its log, {job.log},{ending}"

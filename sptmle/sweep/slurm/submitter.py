"""Get tasks into Slurm's queue, in arrays as large and as long as the site allows."""

import re
import shlex
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from math import inf
from pathlib import Path
from typing import NamedTuple

from sptmle.sweep.run.workers import ONE_THREAD, JobError, python_command
from sptmle.sweep.slurm import commands, task
from sptmle.sweep.slurm.commands import SlurmError
from sptmle.sweep.slurm.request import Request

# A task's command lists its array's numbers, so this bounds the command whatever the study.
LARGEST_ARRAY = 1000
CHECKPOINTS_A_JOB = 5
LONGEST_CHECKPOINT_SECONDS = 600
OUTAGE_SECONDS = 1800

# Slurm's words, from sbatch or as a job's reason for pending.
TOO_LONG = re.compile(r"MaxWallDurationPerJob|PartitionTimeLimit|time limit is invalid")
_TOO_LARGE = re.compile(r"Invalid job array specification")
_QUEUE_FULL = re.compile(r"(Max|Grp)Submit|temporarily (unable|unavailable)")
_OWN_LIMIT = re.compile(r"MaxSubmitJob(PerUser)?Limit")
_SOME_LIMIT = re.compile(r"violates accounting/QOS policy")
_NO_ANSWER = re.compile(r"Unable to contact|Socket timed out|Zero Bytes|Connection refused")

_partition_limits = cache(commands.partition_limits)


class Submitted(NamedTuple):
    number: int
    job: str
    cluster: str | None
    minutes: int
    log: Path


@dataclass
class Submitter:
    tasks_file: Path
    job_name: str
    logs: Path
    largest_array: int
    say: Callable[[str], None]

    def __post_init__(self) -> None:
        self.largest_array = self._size = max(1, min(self.largest_array, LARGEST_ARRAY))
        self._most_minutes: dict[tuple[str | None, str | None], float] = {}
        self._last_answer = -inf
        self._refusals_with_empty_queue = 0

    def submit(self, request: Request, numbers: list[int]) -> Iterator[Submitted]:
        """Submit as many as Slurm takes now. Raise JobError if it never will."""
        while numbers:
            array = numbers[: self._size]
            try:
                yield from self._submit_array(request, array)
            except SlurmError as refusal:
                if not self._may_pass_now(request, len(array), str(refusal)):
                    return
            else:
                self._last_answer, self._refusals_with_empty_queue = time.monotonic(), 0
                self._size = min(2 * self._size, self.largest_array)
                numbers = numbers[len(array) :]

    def minutes_for(self, request: Request) -> int:
        place = request.partition, request.cluster
        most = self._most_minutes.setdefault(place, _partition_limits(*place).minutes)
        return int(min(request.minutes, most))

    def shorten(self, request: Request, minutes: int, reason: str) -> None:
        """Learn of a time limit, such as a QOS's, that the partition does not show."""
        if minutes <= 1:
            raise _refused(reason)
        place = request.partition, request.cluster
        self._most_minutes[place] = min(self._most_minutes[place], minutes // 2)

    def _submit_array(self, request: Request, numbers: list[int]) -> list[Submitted]:
        minutes, is_array = self.minutes_for(request), len(numbers) > 1
        folder = self.logs / f"rule_{request.rule}"
        folder.mkdir(parents=True, exist_ok=True)
        pattern = str(folder).replace("%", "%%") + ("/%A_%a.log" if is_array else "/%j.log")
        most_memory = _partition_limits(request.partition, request.cluster).megabytes
        given = {
            "--job-name": self.job_name,
            "--comment": f"rule_{request.rule}",
            "--output": pattern,
            "--export": "ALL",
            "--array": is_array and f"0-{len(numbers) - 1}",
            "--partition": request.partition,
            "--clusters": request.cluster,
            "--time": minutes,
            "--mem": request.megabytes and int(min(request.megabytes, most_memory)),
        }
        options = [f"{option}={value}" for option, value in given.items() if value]
        checkpoint = min(LONGEST_CHECKPOINT_SECONDS, 60 * minutes // CHECKPOINTS_A_JOB)
        command = python_command(task.main, str(self.tasks_file), checkpoint, *numbers)
        threads = " ".join(f"{name}={value}" for name, value in ONE_THREAD.items())
        script = f"#!/bin/sh\nexport {threads}\nexec {shlex.join(command)}\n"
        job, cluster = commands.submit([*options, *request.options], script)
        jobs = [f"{job}_{place}" for place in range(len(numbers))] if is_array else [job]
        return [
            Submitted(number, job, cluster, minutes, folder / f"{job}.log")
            for number, job in zip(numbers, jobs, strict=True)
        ]

    def _may_pass_now(self, request: Request, size: int, reason: str) -> bool:
        """Adapt to a refusal. False means that only waiting helps."""
        if _NO_ANSWER.search(reason) and time.monotonic() - self._last_answer < OUTAGE_SECONDS:
            self.say("Slurm does not answer. Trying again.")
            return False
        if TOO_LONG.search(reason):
            self.shorten(request, self.minutes_for(request), reason)
            return True
        is_full = _QUEUE_FULL.search(reason)
        if size > 1 and (is_full or _TOO_LARGE.search(reason) or _SOME_LIMIT.search(reason)):
            self._size = size // 2
            if _TOO_LARGE.search(reason):
                self.largest_array = self._size
            return True
        # Some sites give no more than the general refusal, which may be for a full queue.
        is_vague = _SOME_LIMIT.search(reason) and ";" not in reason
        if not (is_full or is_vague):
            raise _refused(reason)
        if (is_vague or _OWN_LIMIT.search(reason)) and not _has_jobs(request.cluster):
            # Once may be a job that ended just now.
            self._refusals_with_empty_queue += 1
            if self._refusals_with_empty_queue > 1:
                raise _refused(reason)
        else:
            self.say(f"Slurm takes no more jobs for now ({reason.split(';')[0]}). The rest wait.")
        self._size = 1
        return False


def _has_jobs(cluster: str | None) -> bool:
    try:
        return any(job.name not in commands.ENDED for job in commands.job_states(cluster).values())
    except SlurmError:
        return True


def _refused(reason: str) -> JobError:
    return JobError(
        f"Slurm refused the jobs: {reason}. Check slurm_account, slurm_partition and the other "
        "resources in profiles/slurm/config.yaml or --default-resources."
    )

"""Slurm's commands, with output that a user's environment cannot change."""

import os
import re
import subprocess
import threading
from collections import defaultdict
from collections.abc import Collection
from math import inf
from typing import NamedTuple

PATIENCE_SECONDS = 120
# A job in any other state may still run, or is still being cleaned up.
_ENDED = (
    *("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "OUT_OF_MEMORY", "NODE_FAIL"),
    *("PREEMPTED", "BOOT_FAIL", "DEADLINE", "FORGOTTEN"),
)
_FILTERS = ("SQUEUE_", "SINFO_", "SCANCEL_", "SCONTROL_", "SBATCH_WAIT", "SBATCH_ARRAY_INX")
_SITE_VARIABLES = ("SLURM_CONF", "SLURM_CLUSTERS", "SLURM_JWT")


class SlurmError(RuntimeError):
    """A command failed. The message is what it said."""


class JobState(NamedTuple):
    name: str
    reason: str = ""
    # The job's name and its comment.
    names: str = ""

    @property
    def is_live(self) -> bool:
        return self.name not in _ENDED

    @property
    def is_held_or_pending(self) -> bool:
        return self.name in ("PENDING", "SPECIAL_EXIT") or "HOLD" in self.name

    def __str__(self) -> str:
        return self.name.lower() + f" ({self.reason})" * (self.reason not in ("", "None"))


class Limits(NamedTuple):
    minutes: float = inf
    megabytes: float = inf


def submit(options: list[str], script: str) -> tuple[str, str | None]:
    """The new job's id, and its cluster if that is not the usual one."""
    with subprocess.Popen(
        ["sbatch", "--parsable", *options],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        **_settings(),
    ) as process:
        assert process.stdin is not None and process.stdout is not None
        timer = threading.Timer(PATIENCE_SECONDS, process.kill)
        timer.daemon = True
        timer.start()
        try:
            with process.stdin:
                process.stdin.write(script)
        except BrokenPipeError:
            pass  # It refused the options, and says why.
        lines = []
        for line in process.stdout:
            lines.append(line)
            # At the cluster's MaxJobCount, sbatch would keep us for minutes.
            if "sleeping and retrying" in line:
                process.terminate()
    timer.cancel()
    # A site's wrapper may say more than the id.
    ids = re.findall(r"^(?:Submitted batch job )?(\d+)(?:;(\S+))?\s*$", "".join(lines), re.M)
    if not ids or process.returncode > 0:
        raise SlurmError(_one_line(lines) or "sbatch did not answer")
    return ids[-1][0], ids[-1][1] or None


def job_states(cluster: str | None = None) -> dict[str, JobState]:
    """This user's jobs that Slurm still knows, with each task of an array apart."""
    options = "--noheader", "--all", "--array", "--states=all", f"--user={os.getuid()}"
    rows = _table(cluster, "squeue", *options, "--format=%i|%T|%r|%j %k", columns=4)
    return {job: JobState(state, _gist(reason), names) for job, state, reason, names in rows}


def partition_limits(partition: str | None, cluster: str | None) -> Limits:
    """The most that a job can get in these partitions, or in the default one."""
    partition = partition or os.environ.get("SBATCH_PARTITION")
    try:
        options = "--noheader", "--all", "--exact", "--format=%P|%l|%m"
        rows = _table(cluster, "sinfo", *options, columns=3)
    except SlurmError:
        return Limits()
    names = partition.split(",") if partition else [name for name, *_ in rows if name[-1] == "*"]
    rows = [row for row in rows if row[0] in names or row[0].rstrip("*") in names]
    if not rows:
        return Limits()
    allowed, megabytes = _memory_allowed(cluster), []
    for name, _, memory in rows:
        # A site that does not count memory leaves each node at 1 MB.
        present = int(memory.rstrip("+"))
        megabytes.append(min(allowed[name.rstrip("*")], present if present > 1 else inf))
    return Limits(max(_minutes(limit) for _, limit, _ in rows), max(megabytes))


def _memory_allowed(cluster: str | None) -> dict[str, float]:
    """Each partition's MaxMemPerNode, or else the cluster's."""
    try:
        config = _output(cluster, "scontrol", "show", "config")
        partitions = _output(cluster, "scontrol", "--all", "--oneliner", "show", "partition")
    except SlurmError:
        config = partitions = ""
    overall = re.search(r"^MaxMemPerNode\s*= ([1-9]\d*)", config, re.M)
    own = re.findall(r"PartitionName=(\S+) .* MaxMemPerNode=([1-9]\d*)", partitions)
    fallback = float(overall[1]) if overall else inf
    return defaultdict(lambda: fallback, {name: float(megabytes) for name, megabytes in own})


def cancel(jobs: Collection[str], cluster: str | None) -> None:
    if jobs:
        _output(cluster, "scancel", *jobs)


def _gist(reason: str) -> str:
    """Without the list of nodes that some reasons end in, which keeps changing."""
    return re.sub(r",\s*UnavailableNodes:.*", "", reason)


def _minutes(limit: str) -> float:
    """Of [[days-]hours:]minutes:seconds."""
    parts = re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):\d+", limit)
    if parts is None:
        return inf
    days, hours, minutes = (int(part or 0) for part in parts.groups())
    return max(1, 1440 * days + 60 * hours + minutes)


def _table(cluster: str | None, *command: str, columns: int) -> list[list[str]]:
    rows = (line.strip().split("|", columns - 1) for line in _output(cluster, *command).split("\n"))
    return [row for row in rows if len(row) == columns]


def _output(cluster: str | None, *command: str) -> str:
    where = [f"--clusters={cluster}"] if cluster else []
    try:
        done = subprocess.run(
            [command[0], *where, *command[1:]],
            capture_output=True,
            timeout=PATIENCE_SECONDS,
            **_settings(),
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SlurmError(f"{command[0]} did not answer: {error}") from None
    if done.returncode:
        raise SlurmError(_one_line(done.stderr.splitlines()))
    return done.stdout


def _settings() -> dict:
    # What describes a job that this process runs in would be passed on to ours.
    inherited = ("SLURM_",) if "SLURM_JOB_ID" in os.environ else ()
    environment = {
        name: value
        for name, value in os.environ.items()
        if name.startswith(_SITE_VARIABLES) or not name.startswith(_FILTERS + inherited)
    }
    # In a session of its own, since Ctrl-C in mid-submission would lose the job's id.
    return {"env": environment, "start_new_session": True, "text": True, "errors": "replace"}


def _one_line(lines: list[str]) -> str:
    said = (re.sub(r"^\w+: (error: )?", "", line).strip().rstrip(".") for line in lines)
    return "; ".join(filter(None, dict.fromkeys(said)))[:500]

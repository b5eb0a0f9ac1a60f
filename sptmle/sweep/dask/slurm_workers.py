"""Dask workers in Slurm jobs.

dask-jobqueue starts the scheduler and writes the workers' script. The jobs go through our own
queue, so that they meet limits, outages and preemption as the jobs of the Slurm profile do.
"""

import argparse
import os
import shlex
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil
from pathlib import Path
from typing import Any

import dask

from sptmle.errors import InputError
from sptmle.sweep.dask.security import slurm_credentials
from sptmle.sweep.driver.run import Run
from sptmle.sweep.run.workers import JobError, explain
from sptmle.sweep.slurm.commands import partition_limits
from sptmle.sweep.slurm.queue import JobEnding, Queue, QueuedJob
from sptmle.sweep.slurm.record import Record
from sptmle.sweep.slurm.request import Request
from sptmle.sweep.slurm.submitter import LOGS, Submitter
from sptmle.sweep.slurm.watcher import Watcher

WORKER_MINUTES = 240
# Dask serves HTTP even with no dashboard, by default on every interface.
NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
_NO_WORKER_DASHBOARD = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
# Dask would blame a task for three lost workers. The queue knows why they were lost.
_BLAMELESS = {"allowed_failures": sys.maxsize}
# A job that Slurm requeues keeps its id, and the scheduler may still list its last worker.
_WORKER_NAME = "job-$SLURM_JOB_ID-$$"


@dataclass(frozen=True)
class JobSettings:
    """What Snakemake's command line says of the jobs."""

    setup: tuple[str, ...]
    poll_seconds: float


class SlurmWorkers:
    """A scheduler, and the jobs of its workers. To the queue, they are work that never ends."""

    settings = "Check `dask: slurm` in the study file."

    def __init__(self, run: Run, workers: int, job_settings: JobSettings) -> None:
        options = dict(run.plan.study.dask["slurm"])
        self._run, self._failure = run, ""
        workers = max(workers, options.pop("n_workers", 0))
        logs = Path(_option(options, "log_directory") or LOGS / "dask")
        self.cluster = _scheduler(run, options | {"log_directory": str(logs)}, job_settings.setup)
        spec = self.cluster.new_spec
        job = spec["cls"](self.cluster.scheduler_address, _WORKER_NAME, **spec["options"])
        self._script = job.job_script().replace(job.job_header, "")
        for path in (self.cluster.security.get_tls_config_for_role("worker") or {}).values():
            if isinstance(path, str) and " " in path:
                self._script = self._script.replace(f" {path}", f" {shlex.quote(path)}")
        request = _request(job.job_header, logs, has_own_time="walltime" in options)
        self._jobs_left = ceil(workers / job.worker_processes)
        record = Record(run.results, run.plan.run_id)
        submitter = Submitter(lambda *_: self._script, record, logs=logs.parent)
        queue = Queue(self, submitter, run.terminal.warn, job_settings.poll_seconds, 0)
        self._watcher = Watcher(queue, self._note_failure, self._fail)
        self._watcher.add({number: QueuedJob(request) for number in range(self._jobs_left)})

    def check(self) -> None:
        """Raise JobError if no worker is there or on its way."""
        if self._failure:
            raise JobError(self._failure)

    def close(self) -> None:
        self._watcher.close()
        self.cluster.close()

    def finished(self) -> tuple[()]:
        self._run.tally.update()
        return ()

    def stored(self, number: int | None = None) -> int:
        return self._run.tally.done

    def describe(self, number: int) -> str:
        return "a Dask worker"

    def _note_failure(self, outcome: JobEnding) -> None:
        self._jobs_left -= 1
        if self._jobs_left:
            self._run.terminal.warn(str(outcome.failure))
        else:
            self._failure = f"No Dask worker is left. {outcome.failure}"

    def _fail(self, error: Exception) -> None:
        self._failure = explain(error)


def _option(options: Mapping[str, Any], name: str) -> Any:
    """From the study, or else from the user's jobqueue.yaml."""
    return options.get(name) or dask.config.get(f"jobqueue.slurm.{name}", None)


def _scheduler(run: Run, options: dict[str, Any], setup: tuple[str, ...]) -> Any:
    from dask_jobqueue import SLURMCluster

    cores = options.get("cores", 1)
    wanted = cores * run.plan.forecast.megabytes_to_request(run.plan.gaps, attempt=1)
    megabytes = int(min(wanted, partition_limits(_option(options, "queue"), None).megabytes))
    defaults = {
        "cores": cores,
        "processes": cores,
        "memory": f"{megabytes}MiB",
        # It would round the memory up to whole gigabytes, which may pass the limit.
        "job_mem": None if "memory" in options else f"{megabytes}M",
        "walltime": WORKER_MINUTES,
        "job_name": f"sptmle-dask-{run.plan.run_id}",
        "python": _option(options, "python") or shlex.quote(sys.executable),
    }
    prologue = _option(options, "job_script_prologue") or options.get("env_extra") or []
    try:
        settled = {
            "scheduler_options": NO_DASHBOARD | _BLAMELESS | options.get("scheduler_options", {}),
            "worker_extra_args": [*_NO_WORKER_DASHBOARD, *options.get("worker_extra_args", [])],
            "job_script_prologue": [*setup, *prologue],
            "security": slurm_credentials(options, run.paths.folder),
        }
        return SLURMCluster(**defaults | options | settled)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"dask-jobqueue refuses `dask: slurm`: {error}") from None


def _request(header: str, logs: Path, has_own_time: bool) -> Request:
    """The script's #SBATCH lines, but for the logs and our default time, which the queue sets."""
    lines = [line.removeprefix("#SBATCH ") for line in header.splitlines()]
    lines = [line for line in lines if not line.startswith((f"-o {logs}/", f"-e {logs}/"))]
    minutes = 0
    if not has_own_time and f"-t {WORKER_MINUTES}" in lines:
        lines.remove(f"-t {WORKER_MINUTES}")
        minutes = WORKER_MINUTES
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("-p", "--partition")
    parser.add_argument("-M", "--clusters", "--cluster", default=os.environ.get("SBATCH_CLUSTERS"))
    place, options = parser.parse_known_args(shlex.split("\n".join(lines), comments=True))
    return Request(logs.name, place.partition, place.clusters, minutes, 0, tuple(options))

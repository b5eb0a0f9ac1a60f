"""Send replicates to Dask workers. The rows come back here, so workers need no shared disk."""

import logging
import shutil
import subprocess
import threading
import time
from collections.abc import Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from math import ceil
from pathlib import Path
from typing import Any

import dask
import pyarrow as pa
from distributed import Client, Future, KilledWorker, LocalCluster, Status, wait
from distributed.comm import CommClosedError

from sptmle.errors import InputError
from sptmle.sweep.dask_tasks import compute_part, release
from sptmle.sweep.plan import megabytes_to_request, seconds, split
from sptmle.sweep.store import Block, write_block
from sptmle.sweep.workers import ONE_THREAD, JobError, explain

CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 60
TASK_SECONDS = 1
# Dask serves HTTP even with no dashboard, by default on every interface.
NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
# Only a dashboard would show what these record, on the cores that the replicates need.
NO_PROFILING = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
}


class DaskWorkers:
    """A connection to the cluster that the study's `dask` settings describe."""

    def __init__(
        self,
        settings: Mapping[str, Any],
        cores: int,
        blocks: list[Block],
        interrupted: threading.Event,
    ) -> None:
        self._interrupted = interrupted
        self._cluster: Any = None
        self._on_slurm = "slurm" in settings
        workers = settings.get("workers", cores)
        if self._on_slurm and "scheduler" in settings:
            raise InputError("dask: it has both scheduler and slurm. Keep one.")
        # Every fault is reported here in a sentence. Dask would add a traceback for each retry.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        with ExitStack() as stack:
            if self._on_slurm:
                self._cluster = stack.enter_context(_slurm_cluster(settings["slurm"], blocks))
                self._cluster.sync(_submit_workers, self._cluster, workers)
            elif "scheduler" not in settings:
                stack.enter_context(dask.config.set(NO_PROFILING))
                self._cluster = stack.enter_context(_local_cluster(workers))
            self._client = stack.enter_context(_connect(self._cluster or settings["scheduler"]))
            self._check_releases()
            self._stack = stack.pop_all()

    def close(self) -> None:
        self._stack.close()

    def _check_releases(self) -> None:
        for address, theirs in self._client.run(release, on_error="return").items():
            if theirs != release():
                found = f"no usable sptmle ({theirs})" if isinstance(theirs, Exception) else theirs
                raise InputError(
                    f"The Dask worker at {address} has {found}, but this run has {release()}. "
                    "Install the same version of sptmle on the workers and restart them."
                )

    def compute_block(self, results: Path, block: Block) -> None:
        try:
            workers = len(self._client.nthreads())
            parts = split(block, max(workers, ceil(seconds(block) / TASK_SECONDS)))
            tasks = [self._client.submit(compute_part, p, release(), pure=False) for p in parts]
            self._wait_for(tasks)
            computed = self._client.gather(tasks)
        except KilledWorker:
            raise JobError(
                f"Replicates {block.label} of {block.cell.dgp.name!r} at n = {block.cell.n} killed "
                "each Dask worker that tried them. Check the workers' memory, and any plug-ins."
            ) from None
        except Exception as error:
            is_lost = isinstance(error, CancelledError | CommClosedError | ConnectionError)
            if is_lost or self._client.status != "running":
                raise JobError("The connection to the Dask scheduler was lost.") from None
            raise JobError(explain(error)) from None
        rows = pa.concat_tables(rows for rows, _ in computed)
        write_block(results, block, rows, versions=computed[0][1])

    def _wait_for(self, tasks: list[Future]) -> None:
        """Dask itself waits for workers forever, and goes on when a sibling task has failed."""
        last_worker_seen = time.monotonic()
        while not self._interrupted.is_set():
            with suppress(TimeoutError):
                wait(tasks, timeout=2)
                return
            for task in tasks:
                if task.status in ("error", "cancelled"):
                    task.result()
            if self._client.status != "running":
                raise ConnectionError
            if self._client.nthreads():
                last_worker_seen = time.monotonic()
            elif time.monotonic() - last_worker_seen > WORKERLESS_SECONDS:
                if not (self._on_slurm and self._has_queued_jobs()):
                    raise JobError(
                        f"The Dask scheduler has had no workers for {WORKERLESS_SECONDS} seconds. "
                        "Start some, or see their logs for why they stopped."
                    )
                last_worker_seen = time.monotonic()
        raise JobError("Interrupted.")

    def _has_queued_jobs(self) -> bool:
        jobs = ",".join(str(job.job_id) for job in self._cluster.workers.values())
        command = ["squeue", "--noheader", "--states=PENDING", f"--jobs={jobs}"]
        return bool(jobs and subprocess.run(command, capture_output=True).stdout.strip())


def _connect(cluster: Any) -> Client:
    try:
        return Client(cluster, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach the Dask scheduler at {cluster} ({error}). Start it, correct "
            "`dask: scheduler` in the study file, or remove that key to use a local cluster."
        ) from None


def _local_cluster(workers: int) -> LocalCluster:
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=NO_DASHBOARD,
        # Dask pauses a worker at its share of the memory, and has nothing here to spill.
        memory_limit=0,
        silence_logs=logging.ERROR,
        env=ONE_THREAD,
        # On Ctrl-C the run stops its workers, which would otherwise each print a traceback.
        preload=["import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"],
    )


def _slurm_cluster(options: Mapping[str, Any], blocks: list[Block]) -> Any:
    from dask_jobqueue import SLURMCluster

    if shutil.which(SLURMCluster.job_cls.submit_command) is None:
        raise InputError("`dask: slurm` needs sbatch, which is not here. Run on a login node.")
    cores = options.get("cores", 1)
    defaults = {
        "cores": cores,
        "processes": cores,
        "memory": f"{cores * megabytes_to_request(blocks, attempt=1)}MiB",
        "walltime": "04:00:00",
        "job_name": "sptmle-dask",
        "log_directory": ".snakemake/slurm_logs/dask",
    }
    scheduler = NO_DASHBOARD | options.get("scheduler_options", {})
    try:
        return SLURMCluster(**{**defaults, **options, "scheduler_options": scheduler})
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"dask-jobqueue refuses `dask: slurm`: {error}") from None


async def _submit_workers(cluster: Any, workers: int) -> None:
    """As `cluster.scale`, which would only log a refusal from sbatch, in the background."""
    while len(cluster.plan) < workers:
        cluster.worker_spec.update(cluster.new_worker_spec())
    try:
        await cluster
    except RuntimeError as error:
        for job in cluster.workers.values():
            if job.status == Status.created:
                job.status = Status.failed  # Else the cluster refuses to close.
        reason = str(error).strip().splitlines()[-1]
        raise InputError(f"Slurm refused the Dask workers: {reason}. See `dask: slurm`.") from None

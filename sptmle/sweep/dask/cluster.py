"""Send replicates to Dask workers. The rows come back here, so workers need no shared disk."""

import logging
import os
import pickle
import re
import shutil
import threading
import time
from collections.abc import Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from math import ceil
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Future, KilledWorker, LocalCluster, Status, wait
from distributed.comm import CommClosedError

from sptmle.errors import InputError
from sptmle.sweep.dask.security import Credentials, slurm_credentials
from sptmle.sweep.dask_tasks import compute_part, release
from sptmle.sweep.driver.plan import Plan
from sptmle.sweep.plan.gaps import split
from sptmle.sweep.run.jobs import Job
from sptmle.sweep.run.workers import ONE_THREAD, JobError, explain
from sptmle.sweep.slurm.commands import ENDED, SlurmError, job_states, partition_limits
from sptmle.sweep.store.blocks import joined, write_batch

WORKER_MINUTES = 240
CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 60
TASK_SECONDS = 1
# Dask serves HTTP even with no dashboard, by default on every interface.
NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
NO_WORKER_DASHBOARD = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
# Only a dashboard would show what these record, on the cores that the replicates need.
NO_PROFILING = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
}


class DaskWorkers:
    """A connection to the cluster that the study's `dask` settings describe."""

    def __init__(self, plan: Plan, cores: int, folder: Path, interrupted: threading.Event) -> None:
        settings = plan.study.dask
        self._forecast, self._interrupted = plan.forecast, interrupted
        self._cluster: Any = None
        self._on_slurm = "slurm" in settings
        workers = settings.get("workers", cores)
        if self._on_slurm and "scheduler" in settings:
            raise InputError("dask: it has both scheduler and slurm. Keep one.")
        # Every fault is reported here in a sentence. Dask would add a traceback for each retry.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        with ExitStack() as stack:
            if self._on_slurm:
                megabytes = plan.forecast.megabytes_to_request(plan.gaps, attempt=1)
                cluster = _slurm_cluster(settings["slurm"], megabytes, folder)
                self._cluster = stack.enter_context(cluster)
                self._cluster.sync(_submit_workers, self._cluster, workers)
            elif "scheduler" not in settings:
                stack.enter_context(dask.config.set(NO_PROFILING))
                self._cluster = stack.enter_context(_local_cluster(workers))
            self._client = _connect(self._cluster or settings["scheduler"])
            stack.callback(self._client.close)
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

    def compute(self, job: Job) -> None:
        batch = job.batch
        try:
            workers = len(self._client.nthreads())
            parts = split(batch, max(workers, ceil(self._forecast.seconds(batch) / TASK_SECONDS)))
            # A DGP may hold a table, so each worker gets the batch once, not with each part.
            shared = self._client.submit(bytes, pickle.dumps(batch), pure=False)
            tasks = [
                self._client.submit(compute_part, shared, part.replicates, release(), pure=False)
                for part in parts
            ]
            self._wait_for(tasks)
            computed = self._client.gather(tasks)
        except KilledWorker:
            raise JobError(
                f"Replicates {batch.label} of {batch.cell.dgp.name!r} at n = {batch.cell.n} killed "
                "each Dask worker that tried them. Check the workers' memory, and any plug-ins."
            ) from None
        except Exception as error:
            is_lost = isinstance(error, CancelledError | CommClosedError | ConnectionError)
            if is_lost or self._client.status != "running":
                raise JobError("The connection to the Dask scheduler was lost.") from None
            raise JobError(explain(error)) from None
        write_batch(job.results, batch, joined(computed))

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
                if not (self._on_slurm and self._has_jobs_on_their_way()):
                    raise JobError(
                        f"The Dask scheduler has had no workers for {WORKERLESS_SECONDS} seconds. "
                        "Start some, or see their logs for why they stopped."
                    )
                last_worker_seen = time.monotonic()
        raise JobError("Interrupted.")

    def _has_jobs_on_their_way(self) -> bool:
        """A job that runs may still be starting. If its worker cannot connect, it ends."""
        ours = {str(job.job_id) for job in self._cluster.workers.values()}
        try:
            states = job_states(_cluster_named_in(self._cluster.job_header))
        except SlurmError:
            return True
        return any(states[job].name not in ENDED for job in ours & states.keys())


def _cluster_named_in(header: str) -> str | None:
    named = re.search(r"#SBATCH\s+(?:-M\s*|--clusters?[=\s]+)(\S+)", header)
    return named[1] if named else os.environ.get("SBATCH_CLUSTERS")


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
        # Other users of a login node can reach its loopback.
        security=Credentials.temporary(),
        dashboard_address=None,
        scheduler_kwargs=NO_DASHBOARD,
        # Dask pauses a worker at its share of the memory, and has nothing here to spill.
        memory_limit=0,
        silence_logs=logging.ERROR,
        env=ONE_THREAD,
        # On Ctrl-C the run stops its workers, which would otherwise each print a traceback.
        preload=["import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"],
    )


def _slurm_cluster(options: Mapping[str, Any], megabytes: int, folder: Path) -> Any:
    from dask_jobqueue import SLURMCluster

    if shutil.which(SLURMCluster.job_cls.submit_command) is None:
        raise InputError("`dask: slurm` needs sbatch, which is not here. Run on a login node.")
    cores = options.get("cores", 1)
    minutes = int(min(WORKER_MINUTES, partition_limits(options.get("queue"), None).minutes))
    defaults = {
        "cores": cores,
        "processes": cores,
        "memory": f"{cores * megabytes}MiB",
        "walltime": f"{minutes // 60:02}:{minutes % 60:02}:00",
        "job_name": "sptmle-dask",
        "log_directory": ".snakemake/slurm_logs/dask",
    }
    try:
        settled = {
            "scheduler_options": NO_DASHBOARD | options.get("scheduler_options", {}),
            "worker_extra_args": [*NO_WORKER_DASHBOARD, *options.get("worker_extra_args", [])],
            "security": slurm_credentials(options, folder),
        }
        return SLURMCluster(**{**defaults, **options, **settled})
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

"""Send replicates to Dask workers. The rows come back here, so workers need no shared disk."""

import logging
import pickle
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, suppress
from math import ceil
from typing import Any

import dask
from distributed import Client, Future, KilledWorker, LocalCluster, wait
from distributed.comm import CommClosedError

from sptmle.errors import InputError
from sptmle.sweep.dask import worker
from sptmle.sweep.dask.security import Credentials
from sptmle.sweep.dask.slurm_workers import NO_DASHBOARD, JobSettings, SlurmWorkers
from sptmle.sweep.dask.worker import compute_part, release
from sptmle.sweep.driver.run import Run
from sptmle.sweep.plan.gaps import split
from sptmle.sweep.run.jobs import Job
from sptmle.sweep.run.workers import ONE_THREAD, JobError, explain
from sptmle.sweep.store.blocks import joined, write_batch

CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 60
TASK_SECONDS = 1
# Only a dashboard would show what these record, on the cores that the replicates need.
NO_PROFILING = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
}


class DaskClient:
    """A connection to the cluster that the study's `dask` settings describe."""

    def __init__(self, run: Run, cores: int, job_settings: JobSettings) -> None:
        settings = run.plan.study.dask
        self._run, self._slurm = run, None
        workers, cluster = settings.get("workers", cores), settings.get("scheduler")
        if cluster and "slurm" in settings:
            raise InputError("dask: it has both scheduler and slurm. Keep one.")
        # Every fault is reported here in a sentence. Dask would add a traceback for each retry.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        with ExitStack() as stack:
            if "slurm" in settings:
                self._slurm = stack.enter_context(closing(SlurmWorkers(run, workers, job_settings)))
                cluster = self._slurm.cluster
            elif not cluster:
                stack.enter_context(dask.config.set(NO_PROFILING))
                cluster = stack.enter_context(_local_cluster(workers))
            self._client = stack.enter_context(closing(_connect(cluster)))
            self._check_releases()
            self._stack = stack.pop_all()

    def close(self) -> None:
        self._stack.close()

    def compute(self, job: Job) -> None:
        batch, client = job.batch, self._client
        try:
            count = ceil(self._run.plan.forecast.seconds(batch) / TASK_SECONDS)
            parts = split(batch, max(count, len(client.nthreads())))
            # A DGP may hold a table, so each worker gets the batch once, not with each part.
            shared = client.submit(bytes, pickle.dumps(batch), pure=False)
            # A job that Slurm ends may report its dying helper before it dies too.
            options = {"pure": False, "retries": 2 if self._slurm else 0}
            names = release(), self._run.plan.run_id
            tasks = [
                client.submit(compute_part, shared, part.replicates, *names, **options)
                for part in parts
            ]
            self._wait_for(tasks)
            computed = client.gather(tasks)
        except KilledWorker:
            raise JobError(
                f"Replicates {batch.label} of {batch.cell.dgp.name!r} at n = {batch.cell.n} killed "
                "each Dask worker that tried them. Check the workers' memory, and any plug-ins."
            ) from None
        except Exception as error:
            is_lost = isinstance(error, CancelledError | CommClosedError | ConnectionError)
            if is_lost or client.status != "running":
                raise JobError("The connection to the Dask scheduler was lost.") from None
            if not isinstance(error, JobError):
                self._check_releases()  # A worker that joined later may lack `compute_part`.
            raise JobError(explain(error)) from None
        write_batch(job.results, batch, joined(computed))

    def _check_releases(self) -> None:
        ask = _release_question()
        workers = self._client.run(ask, on_error="ignore")
        answers = {f"worker at {address}": answer for address, answer in workers.items()}
        for where, theirs in (answers | {"scheduler": self._client.run_on_scheduler(ask)}).items():
            if theirs != release():
                raise InputError(
                    f"The Dask {where} has {theirs}, but this run has {release()}. "
                    "Install the same version of sptmle on the cluster and restart it."
                )

    def _wait_for(self, tasks: list[Future]) -> None:
        """Dask itself waits for workers forever, and goes on when a sibling task has failed."""
        last_worker_seen = time.monotonic()
        while not self._run.interrupted.is_set():
            with suppress(TimeoutError):
                wait(tasks, timeout=2)
                return
            for task in tasks:
                if task.status in ("error", "cancelled"):
                    task.result()
            if self._client.status != "running":
                raise ConnectionError
            if self._slurm is not None:
                self._slurm.check()
            elif self._client.nthreads():
                last_worker_seen = time.monotonic()
            elif time.monotonic() - last_worker_seen > WORKERLESS_SECONDS:
                raise JobError(
                    f"The Dask scheduler has had no workers for {WORKERLESS_SECONDS} seconds. "
                    "Start some, or see their logs for why they stopped."
                )
        raise JobError("Interrupted.")


def _release_question() -> Callable[[], str]:
    """A nested function travels whole, and so works whatever sptmle is there, or none."""

    def ask() -> str:
        from importlib import import_module

        version = None
        try:
            version = import_module("sptmle").__version__
            return import_module("sptmle.sweep.dask.worker").release()
        except Exception as error:
            return f"sptmle {version} (another build)" if version else f"no usable sptmle ({error})"

    return ask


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
        preload=["import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)", worker.__name__],
    )

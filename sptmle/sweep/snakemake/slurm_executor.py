"""Snakemake's `slurm` executor, for the jobs that simulate.

The Slurm plugin starts a whole Snakemake in each job, and packs an array's commands into one
argument. This implements the same public interface, and needs none of the plugin's internals.
The plugin still defines the --slurm-* flags, and runs any rules of the user's own.
"""

import os
import pickle
import threading
from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from snakemake_interface_executor_plugins.executors.base import AbstractExecutor, SubmittedJobInfo
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from sptmle.atomic import atomic_path
from sptmle.sweep.driver.run import Run
from sptmle.sweep.run.workers import explain
from sptmle.sweep.slurm.queue import Entry, Queue
from sptmle.sweep.slurm.request import request_for
from sptmle.sweep.slurm.submitter import LARGEST_ARRAY, Submitter

TICK_SECONDS = 0.5
LOGS = Path(".snakemake", "slurm_logs")


def take_over_slurm(run: Run) -> None:
    plugin: Any = ExecutorPluginRegistry().get_plugin("slurm")
    general = getattr(plugin.executor, "general", plugin.executor)
    attributes = {"run": run, "general": general}
    plugin.executor = type(ArrayExecutor.__name__, (ArrayExecutor,), attributes)


class ArrayExecutor(AbstractExecutor):
    run: Run
    general: Callable[..., AbstractExecutor]

    def __init__(self, workflow: Any, logger: Any) -> None:
        super().__init__(workflow, logger)
        self._snakemake = workflow
        self._tasks = list(self.run.plan.jobs.values())
        self._numbers = {str(task.receipt): number for number, task in enumerate(self._tasks)}
        self._jobs: dict[int, Any] = {}
        self._arrivals: SimpleQueue[dict[int, Entry]] = SimpleQueue()
        self._stopping = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._others: AbstractExecutor | None = None

    def run_job(self, job: Any) -> None:
        self.run_jobs([job])

    def run_jobs(self, jobs: list[Any]) -> None:
        entries, others = {}, []
        for job in jobs:
            number = None if job.is_group() else self._numbers.get(next(iter(job.output), ""))
            if number is None:
                others.append(job)
                continue
            self.run_job_pre(job)
            self._tasks[number].log.parent.mkdir(parents=True, exist_ok=True)
            settings = self._snakemake.executor_settings
            request = request_for(job.name, job.threads, dict(job.resources.items()), settings)
            entries[number] = Entry(request, is_last_try=job.attempt > job.restart_times)
            self._jobs[number] = job
        if entries:
            self._arrivals.put(entries)
            if self._watcher.ident is None:
                self._watcher.start()
        if others:
            self._others = self._others or self.general(self.workflow, self.logger)
            self._others.run_jobs(others)

    def handle_job_success(self, job: Any) -> None:
        pass

    def handle_job_error(self, job: Any) -> None:
        pass

    def shutdown(self) -> None:
        self._stop_watching()
        if self._others is not None:
            self._others.shutdown()

    def cancel(self) -> None:
        self._stop_watching()
        if self._others is not None:
            self._others.cancel()

    def _stop_watching(self) -> None:
        self._stopping.set()
        if self._watcher.is_alive():
            self._watcher.join()

    def _watch(self) -> None:
        queue = None
        try:
            queue = self._open_queue()
            while not self._stopping.is_set():
                while not self._arrivals.empty():
                    queue.entries |= self._arrivals.get()
                for number, job, failure in queue.advance():
                    self._report(number, job, failure)
                self._stopping.wait(TICK_SECONDS)
        except Exception as error:
            self.run.failures["Slurm"] = explain(error)
            self._snakemake.scheduler.executor_error_callback(error)
        finally:
            if queue is not None:
                queue.cancel()

    def _open_queue(self) -> Queue:
        workflow, run, say = self._snakemake, self.run, self.run.terminal.say_once
        settings = workflow.executor_settings
        if settings.partition_config or "SNAKEMAKE_SLURM_PARTITIONS" in os.environ:
            say("A partition file does not apply to the simulations. Set slurm_partition for them.")
        file = run.paths.folder / "tasks.pickle"
        with atomic_path(file) as partial:
            partial.write_bytes(pickle.dumps(self._tasks))
        name = f"{settings.jobname_prefix or 'sptmle'}-{run.plan.run_id}"
        largest = settings.array_limit or LARGEST_ARRAY
        return Queue(
            self._tasks,
            Submitter(file, name, Path(settings.logdir or LOGS), largest, say),
            say,
            poll_seconds=workflow.remote_execution_settings.seconds_between_status_checks,
            latency_seconds=workflow.execution_settings.latency_wait,
            keeps_logs=settings.keep_successful_logs,
        )

    def _report(self, number: int, slurm_job: str, failure: str | None) -> None:
        job = SubmittedJobInfo(self._jobs.pop(number), slurm_job)
        log = str(self._tasks[number].log)
        self.run.note_ending(log, failure, f"Done in Slurm job {slurm_job}.")
        if failure is None:
            self.report_job_success(job)
        else:
            self.report_job_error(job, failure, external_jobid=slurm_job)

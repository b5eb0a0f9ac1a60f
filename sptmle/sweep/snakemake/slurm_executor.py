"""Snakemake's `slurm` executor, for the jobs that simulate.

The Slurm plugin starts a whole Snakemake in each job, and packs an array's commands into one
argument. This implements the same public interface, and needs none of the plugin's internals.
The plugin still defines the --slurm-* flags, and runs any rules of the user's own.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from snakemake_interface_executor_plugins.executors.base import AbstractExecutor, SubmittedJobInfo
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from sptmle.sweep.driver.run import Run
from sptmle.sweep.run.workers import explain
from sptmle.sweep.slurm.batches import Batches
from sptmle.sweep.slurm.queue import JobEnding, Queue, QueuedJob
from sptmle.sweep.slurm.record import Record
from sptmle.sweep.slurm.submitter import LARGEST_ARRAY, LOGS, Submitter
from sptmle.sweep.slurm.watcher import Watcher
from sptmle.sweep.snakemake.slurm_request import request_for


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
        self._workflow, self._ours = workflow, list(self.run.plan.jobs.values())
        self._numbers = {str(ours.receipt): number for number, ours in enumerate(self._ours)}
        # Snakemake's jobs that Slurm has, by the numbers of ours.
        self._theirs: dict[int, Any] = {}
        self._watcher: Watcher | None = None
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
            self._ours[number].log.parent.mkdir(parents=True, exist_ok=True)
            has_retries = job.attempt <= job.restart_times
            entries[number] = QueuedJob(request_for(job, self._workflow), has_retries)
            self._theirs[number] = job
        if entries:
            self._watcher = self._watcher or self._watch(self._workflow)
            self._watcher.add(entries)
        if others:
            self._others = self._others or self.general(self.workflow, self.logger)
            self._others.run_jobs(others)

    def handle_job_success(self, job: Any) -> None:
        pass

    def handle_job_error(self, job: Any) -> None:
        pass

    def shutdown(self) -> None:
        if self._watcher is not None:
            self._watcher.close()
        if self._others is not None:
            self._others.shutdown()

    def cancel(self) -> None:
        if self._watcher is not None:
            self._watcher.close()
        if self._others is not None:
            self._others.cancel()

    def _watch(self, workflow: Any) -> Watcher:
        run, batches = self.run, Batches(self.run)
        submitter = Submitter(
            batches.script,
            Record(run.results, run.plan.run_id),
            workflow.executor_settings.jobname_prefix or "sptmle",
            Path(workflow.executor_settings.logdir or LOGS),
            workflow.executor_settings.array_limit or LARGEST_ARRAY,
        )
        poll_seconds = workflow.remote_execution_settings.seconds_between_status_checks
        latency = workflow.execution_settings.latency_wait
        queue = Queue(batches, submitter, run.terminal.warn, poll_seconds, latency)
        watcher = Watcher(queue, self._report, self._fail)
        run.on_close(watcher.close)
        return watcher

    def _report(self, outcome: JobEnding) -> None:
        number, submitted, failure = outcome
        slurm_id = submitted.id if submitted else ""
        info = SubmittedJobInfo(self._theirs.pop(number), slurm_id)
        self.run.note_ending(str(self._ours[number].log), failure, f"Done in Slurm job {slurm_id}.")
        if failure is not None:
            self.report_job_error(info, failure, external_jobid=slurm_id)
            return
        if submitted and not self._workflow.executor_settings.keep_successful_logs:
            submitted.log.unlink(missing_ok=True)
        self.report_job_success(info)

    def _fail(self, error: Exception) -> None:
        self.run.failures["Slurm"] = explain(error)
        self._workflow.scheduler.executor_error_callback(error)

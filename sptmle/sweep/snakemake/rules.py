"""All that the rules in workflow/ use."""

from collections.abc import Callable
from functools import cache
from typing import Any

from snakemake.io import ancient

from sptmle.sweep import steps
from sptmle.sweep.driver.run import Run
from sptmle.sweep.plan.forecast import Forecast
from sptmle.sweep.snakemake import unsupported
from sptmle.sweep.snakemake.launch import open_run
from sptmle.sweep.snakemake.log_filter import plain_errors
from sptmle.sweep.snakemake.scheduling import schedule, uses_dask
from sptmle.sweep.store.cells import Batch

__all__ = ["Needs", "open_run", "steps"]


class Needs:
    """The inputs and resources of a run's rules."""

    def __init__(self, run: Run, workflow: Any) -> None:
        self._run, self._workflow = run, workflow
        self._directives = unsupported.directives_of(workflow)
        # On Dask a job only waits.
        self.threads = 0 if uses_dask(workflow) else 1

    def jobs_planned(self, wildcards: Any) -> list[str]:
        """No file. An input function is the first code to run when the executor is known."""
        run = self._run
        if not run.is_scheduled:
            run.is_scheduled = True
            for warning in run.plan.study.warnings:
                run.terminal.say(f"Warning: {warning}")
            for note in run.plan.notes:
                run.terminal.say(note)
            with plain_errors():
                unsupported.refuse_the_unsupported(run, self._workflow, self._directives)
                schedule(run, self._workflow)
        return []

    def all_batches(self, wildcards: Any) -> list[str]:
        self.jobs_planned(wildcards)
        return [str(ours.receipt) for ours in self._run.plan.jobs.values()]

    def inputs(self, stage: str, *earlier: str) -> list[Any]:
        """The files of earlier stages. Stamps, not file times, decide whether a stage runs."""
        paths = self._run.paths
        files = [path for each in earlier for path in paths.files(each)]
        if stage in self._run.plan.stale_stages:
            return [*files, paths.stale_mark]
        return [ancient(path) for path in files]

    def minutes(self, n: int) -> Callable[..., int]:
        return self._request(Forecast.minutes_to_request, n)

    def megabytes(self, n: int) -> Callable[..., int]:
        return self._request(Forecast.megabytes_to_request, n)

    def _request(
        self, amount: Callable[[Forecast, list[Batch], int], int], n: int
    ) -> Callable[..., int]:
        """The same for all batches of a sample size, so that they can share a Slurm array."""
        plan = self._run.plan

        @cache
        def by_attempt(attempt: int) -> int:
            batches = [ours.batch for ours in plan.jobs.values() if ours.batch.cell.n == n]
            return amount(plan.forecast, batches, attempt)

        return lambda wildcards, attempt: by_attempt(attempt)

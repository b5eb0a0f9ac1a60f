# The study is checked and planned here, before any job. docs/reruns.md explains the plan.

from functools import cache

from sptmle.sweep.run import steps
from sptmle.sweep.plan.forecast import Forecast
from sptmle.sweep.snakemake.unsupported import directives_of
from sptmle.sweep.snakemake.launch import open_run, schedule, uses_dask

RUN = open_run(workflow)
DIRECTIVES = directives_of(workflow)


onsuccess:
    RUN.close()


onerror:
    RUN.close()


def batch_receipts(wildcards):
    schedule(RUN, workflow, DIRECTIVES)
    return [str(task.receipt) for task in RUN.plan.tasks.values()]


def after_scheduling(wildcards):
    schedule(RUN, workflow, DIRECTIVES)
    return []


def inputs_of(stage, *earlier):
    """The files of earlier stages. Stamps, not their file times, decide whether a stage runs."""
    files = [path for each in earlier for path in RUN.files(each)]
    if stage in RUN.plan.stale_stages:
        return [*files, RUN.stale_mark]
    return [ancient(path) for path in files]


def request(amount, n):
    """The same for all batches of a sample size, so that they can share a Slurm array."""

    @cache
    def by_attempt(attempt):
        batches = [task.batch for task in RUN.plan.tasks.values()]
        ours = [batch for batch in batches if batch.cell.n == n]
        return amount(RUN.plan.forecast, ours, attempt)

    return lambda wildcards, attempt: by_attempt(attempt)

# The study is checked and planned here, before any job. docs/reruns.md explains the plan.

from functools import cache

from sptmle.reporting.console import performance_text
from sptmle.sweep.launch import open_run, start_run, summarize_at_exit, uses_dask
from sptmle.sweep.plan import megabytes_to_request, minutes_to_request

RUN = open_run(workflow)
STUDY = RUN.plan.study
summarize_at_exit(RUN, workflow, performance_text)


onstart:
    start_run(RUN, workflow)


onsuccess:
    RUN.close()


onerror:
    RUN.close(failed=True)


def inputs_of(stage, *earlier):
    """The files of earlier stages. Stamps, not their file times, decide whether a stage runs."""
    files = [path for each in earlier for path in RUN.files(each)]
    if stage in RUN.plan.stale_stages:
        return [*files, RUN.stale_mark]
    return [ancient(path) for path in files]


def request(amount, n):
    """The same for all blocks of a sample size, as the tasks of a Slurm array must be."""
    blocks = list(RUN.plan.blocks[n].values())
    by_attempt = cache(lambda attempt: amount(blocks, attempt))
    return lambda wildcards, attempt: by_attempt(attempt)


def block_receipt(n):
    """Each task of a Slurm array takes itself for the first, and would wait for that one's."""
    return [] if workflow.remote_exec else RUN.receipt(f"n{n}/{{dgp}}/{{replicates}}")

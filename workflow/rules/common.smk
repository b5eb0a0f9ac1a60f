# The study is checked and planned here, before any job. docs/reruns.md explains the plan.

from sptmle.sweep.snakemake.head_start import early_workers

WORKERS = early_workers(workflow)

from sptmle.sweep.snakemake.rules import Needs, open_run, steps

RUN = open_run(workflow, WORKERS)
PATHS = RUN.paths
NEEDS = Needs(RUN, workflow)


onsuccess:
    RUN.close()


onerror:
    RUN.close()

# The study is checked and planned here, before any job. docs/running.md explains the plan.

from sptmle.sweep.snakemake.rules import Needs, open_run, steps

RUN = open_run(workflow)
PATHS = RUN.paths
NEEDS = Needs(RUN, workflow)


onsuccess:
    RUN.close()


onerror:
    RUN.close()

"""Cut a run's work into jobs, once Snakemake knows its executor."""

import argparse
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib import import_module
from math import inf
from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.iocontainers import InputFiles, Wildcards

from sptmle.errors import InputError
from sptmle.sweep.driver.run import Compute, Run
from sptmle.sweep.driver.signals import stop_on_signals
from sptmle.sweep.driver.terminal import forecast_text
from sptmle.sweep.plan.forecast import TIME_MARGIN
from sptmle.sweep.slurm.commands import partition_limits
from sptmle.sweep.slurm.request import PLACEMENT, placement


def uses_dask(workflow: Any) -> bool:
    """The profile is known by the resource that it caps."""
    return "dask_blocks" in workflow.resource_settings.resources


def schedule(run: Run, workflow: Any) -> None:
    # There is none for commands such as --dag and --summary.
    has_executor, gaps = workflow.executor_plugin is not None, run.plan.gaps
    executor = _executor_of(workflow)
    if has_executor and not workflow.dryrun:
        if executor == "slurm" and not shutil.which("sbatch"):
            raise InputError("Slurm needs sbatch. Run on a login node, or use --cores.")
        if run.plan.stale_stages:
            run.claim_results()
    if has_executor and gaps:
        run.time_replicates()
    if uses_dask(workflow) and has_executor:
        run.open_cluster = lambda: _dask_cluster(run, workflow)
        if gaps and "slurm" in run.plan.study.dask:
            # It sets a handler for Ctrl-C on import, which only the main thread may.
            import_module("dask_jobqueue")
            stop_on_signals(run.interrupted)
    on_remote_dask = uses_dask(workflow) and {"scheduler", "slurm"} & {*run.plan.study.dask}
    longest = _longest_slurm_job(run, workflow) if executor == "slurm" else inf
    run.cut(executor != "local" or bool(on_remote_dask), longest / TIME_MARGIN)
    if has_executor and gaps:
        run.terminal.say(forecast_text(run.plan))


@contextmanager
def _dask_cluster(run: Run, workflow: Any) -> Iterator[Compute]:
    from sptmle.sweep.dask.cluster import DaskWorkers

    with closing(DaskWorkers(run.plan, workflow.cores, run.paths.folder, run.interrupted)) as dask:
        yield dask.compute


def _executor_of(workflow: Any) -> str:
    if workflow.non_local_exec:
        return workflow.executor_plugin.name
    if workflow.executor_plugin is not None and not workflow.dryrun:
        return "local"
    # A dry run is not told which executor it stands for.
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    has_profile = "slurm_jobs" in workflow.resource_settings.resources
    parser.add_argument("--executor", "-e", default="slurm" if has_profile else "local")
    return parser.parse_known_args()[0].executor.replace("dryrun", "local")


def _longest_slurm_job(run: Run, workflow: Any) -> float:
    """In seconds, by the limits of the partitions that the jobs will go to."""
    places = set()
    for n in {gap.cell.n for gap in run.plan.gaps}:
        rule = workflow.get_rule(f"simulate_n{n}")
        others = set(rule.resources) - {*PLACEMENT, "_cores", "_nodes"}
        # A partition may be a function of the job's wildcards. Its limit then applies later.
        with suppress(WorkflowError):
            resources = rule.expand_resources(Wildcards(), InputFiles(), 1, skip_evaluation=others)
            places.add(placement(dict(resources.items())))
    return 60 * min((partition_limits(*place).minutes for place in places), default=inf)

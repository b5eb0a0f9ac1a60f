"""Cut a run's work into jobs, once Snakemake knows its executor."""

import argparse
import shutil
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib import import_module
from importlib.machinery import ModuleSpec
from math import inf
from typing import Any

from sptmle.errors import InputError
from sptmle.sweep.driver.run import Compute, Run
from sptmle.sweep.driver.signals import stop_on_signals
from sptmle.sweep.driver.terminal import forecast_text
from sptmle.sweep.plan.forecast import BRIEF_SECONDS, THOROUGH_SECONDS, TIME_MARGIN
from sptmle.sweep.slurm.commands import partition_limits
from sptmle.sweep.slurm.record import cancel_leftovers
from sptmle.sweep.slurm.request import setup_lines
from sptmle.sweep.snakemake.ignored_options import option_warnings
from sptmle.sweep.snakemake.slurm_request import PLACEMENT, own_tmpdir, placement, resources_of

# As in profiles/default.
UNLIMITED_JOBS = 100_000


def uses_dask(workflow: Any) -> bool:
    """The profile is known by the resource that it caps."""
    return "dask_blocks" in workflow.resource_settings.resources


def schedule(run: Run, workflow: Any) -> None:
    # There is none for commands such as --dag and --summary.
    has_executor, gaps = workflow.executor_plugin is not None, run.plan.gaps
    executor, dask = _executor_of(workflow), run.plan.study.dask
    place = executor
    if uses_dask(workflow):
        place = "dask on slurm" if "slurm" in dask else "dask"
    is_remote = executor != "local" or (uses_dask(workflow) and {"scheduler", "slurm"} & {*dask})
    rules = [workflow.get_rule(f"simulate_n{n}") for n in sorted({gap.cell.n for gap in gaps})]
    for warning in option_warnings(workflow, rules, place) if has_executor and gaps else ():
        run.terminal.warn(warning)
    if has_executor and not workflow.dryrun:
        _drop_rate_limit(workflow)
        if "slurm" in place and gaps and not shutil.which("sbatch"):
            raise InputError("Slurm needs sbatch. Run on a login node, or use --cores.")
        if run.plan.stale_stages:
            run.claim_results()
            for line in cancel_leftovers(run.results):
                run.terminal.write(line)
    if has_executor and gaps:
        seconds = THOROUGH_SECONDS if is_remote or workflow.dryrun else BRIEF_SECONDS
        has_workers = place == "local" and not workflow.dryrun
        run.time_replicates(seconds, (workflow.resource_settings.cores or 1) if has_workers else 1)
    if uses_dask(workflow):
        run.open_cluster = lambda: _dask_cluster(run, workflow, rules)
        if gaps and "slurm" in dask:
            # It sets a handler for Ctrl-C on import, which only the main thread may.
            import_module("dask_jobqueue")
            stop_on_signals(run.interrupted)
    longest = _longest_slurm_job(rules) if executor == "slurm" else inf
    run.cut(bool(is_remote), longest / TIME_MARGIN)
    if has_executor and gaps:
        run.terminal.say(forecast_text(run.plan))


def _drop_rate_limit(workflow: Any) -> None:
    """A profile can only raise it, and the timer of any limit holds up the exit for a second."""
    limit = workflow.scheduling_settings.max_jobs_per_timespan
    if limit and limit.max_jobs >= UNLIMITED_JOBS:
        workflow.scheduling_settings.max_jobs_per_timespan = None


@contextmanager
def _dask_cluster(run: Run, workflow: Any, rules: list[Any]) -> Iterator[Compute]:
    from sptmle.sweep.dask.client import DaskClient
    from sptmle.sweep.dask.slurm_workers import JobSettings

    # Python would import Snakemake's script again in each local worker, but not a `__main__`.
    sys.modules["__main__"].__spec__ = ModuleSpec("__main__", None)
    precommand = workflow.remote_execution_settings.precommand
    poll_seconds = workflow.remote_execution_settings.seconds_between_status_checks
    on_slurm = JobSettings(setup_lines(precommand, own_tmpdir(rules[0])), poll_seconds)
    with closing(DaskClient(run, workflow.cores, on_slurm)) as client:
        yield client.compute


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


def _longest_slurm_job(rules: list[Any]) -> float:
    """In seconds, by the limits of the partitions that the jobs will go to."""
    places = {placement(resources_of(rule, PLACEMENT)) for rule in rules}
    return 60 * min((partition_limits(*place).minutes for place in places), default=inf)

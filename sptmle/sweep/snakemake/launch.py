"""Where Snakemake meets a run: its command line, its Snakefile and its executor."""

import argparse
import atexit
import shutil
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from math import inf
from pathlib import Path
from types import FrameType
from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.iocontainers import InputFiles, Wildcards

from sptmle.errors import InputError
from sptmle.streams import tolerate_any_text
from sptmle.study.config import Study, load_study
from sptmle.sweep.driver.closing_lines import print_closing_lines
from sptmle.sweep.driver.plan import make_plan
from sptmle.sweep.driver.run import Run, load_plan
from sptmle.sweep.driver.terminal import Terminal
from sptmle.sweep.plan.forecast import TIME_MARGIN
from sptmle.sweep.run.workers import JobError, Workers, explain
from sptmle.sweep.slurm.commands import partition_limits
from sptmle.sweep.slurm.request import PLACEMENT, placement
from sptmle.sweep.snakemake import unsupported
from sptmle.sweep.snakemake.log_filter import hush, terminal_for
from sptmle.sweep.snakemake.slurm_executor import take_over_slurm

DEFAULT_STUDY = Path("config", "config.yaml")
RUN_KEY = "sptmle_run"


@contextmanager
def _plain_errors() -> Iterator[None]:
    """Snakemake would wrap the message in a traceback."""
    try:
        yield
    except (InputError, JobError, OSError) as error:
        sys.exit(f"Error: {explain(error)}")
    except KeyboardInterrupt:
        sys.exit("Error: Interrupted.")


def uses_dask(workflow: Any) -> bool:
    """The profile is known by the resource that it caps."""
    return "dask_blocks" in workflow.resource_settings.resources


def open_run(workflow: Any) -> Run:
    """Find what the study of this command lacks or, in a spawned job, take up its run's plan."""
    settings, workers = workflow.config_settings, Workers()
    with _plain_errors():
        if not workflow.is_main_process:
            run = Run(load_plan(settings.config[RUN_KEY]), workers, Terminal(is_quiet=True))
            run.is_scheduled = run.started = True
            return run
        tolerate_any_text()
        unsupported.refuse_module(workflow)
        plan = make_plan(_requested_study(workflow), workers, not workflow.output_settings.dryrun)
        run = Run(plan, workers, terminal_for(workflow))
        # No hook of Snakemake's runs when there was nothing to do, and none has the last word.
        atexit.register(_finish, run, workflow)
        run.prepare()
    hush(run, workflow)
    take_over_slurm(run)
    _note_interrupts(run)
    # Spawned jobs get the run's name in place of the user's files and text, which would
    # otherwise be read again, and pass through a shell.
    settings.configfiles, settings.config_args = [], [f"{RUN_KEY}={run.plan.run_id}"]
    return run


def _requested_study(workflow: Any) -> Study:
    settings = workflow.config_settings
    # Snakemake would merge the two, and a study must inherit nothing from another.
    files = settings.configfiles or workflow.configfiles
    if len(files) > 1:
        raise InputError(
            "A study is one file. Give one --configfile, and change settings with --config. "
            "A target goes before --configfile, or after `--`."
        )
    overrides = dict(settings.config)
    for argument in settings.config_args or []:
        key, _, text = argument.partition("=")
        if key == "results":
            overrides[key] = text  # Snakemake has read it as YAML, and 1.10 as 1.1.
    default = DEFAULT_STUDY if DEFAULT_STUDY.exists() else Path(workflow.basedir, DEFAULT_STUDY)
    return load_study(next(iter(files), default), overrides)


def _note_interrupts(run: Run) -> None:
    def interrupt(number: int, frame: FrameType | None) -> None:
        run.interrupted.set()
        raise KeyboardInterrupt

    with suppress(ValueError):  # Outside the main thread.
        signal.signal(signal.SIGINT, interrupt)


def schedule(run: Run, workflow: Any, directives: dict[str, object]) -> None:
    """Cut the gaps into jobs. Input functions call this, for by then the executor is known."""
    if run.is_scheduled:
        return
    run.is_scheduled = True
    # There is none for commands such as --dag and --summary.
    has_executor, gaps = workflow.executor_plugin is not None, run.plan.gaps
    executor = _executor_of(workflow)
    for warning in run.plan.study.warnings:
        run.terminal.say(f"Warning: {warning}")
    with _plain_errors():
        unsupported.refuse_the_unsupported(run, workflow, directives)
        if has_executor and not workflow.dryrun:
            if executor == "slurm" and not shutil.which("sbatch"):
                raise InputError("Slurm needs sbatch. Run on a login node, or use --cores.")
            if run.plan.stale_stages:
                run.claim_results()
        if has_executor and gaps:
            run.time_replicates()
    if uses_dask(workflow) and has_executor:
        run.dask_cores = workflow.cores
        if gaps and "slurm" in run.plan.study.dask:
            # It sets a handler for Ctrl-C on import, which only the main thread may.
            import_module("dask_jobqueue")
            _note_interrupts(run)
    on_remote_dask = uses_dask(workflow) and {"scheduler", "slurm"} & {*run.plan.study.dask}
    longest = _longest_slurm_job(run, workflow) if executor == "slurm" else inf
    run.cut(executor != "local" or bool(on_remote_dask), longest / TIME_MARGIN)
    if has_executor and gaps:
        run.terminal.say(run.forecast_text())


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


def _finish(run: Run, workflow: Any) -> None:
    run.close()
    has_run = workflow.scheduler is not None and not workflow.dryrun
    if has_run:
        print_closing_lines(run)

"""Open the run that Snakemake's command line and Snakefile ask for."""

import atexit
import gc
import signal
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake.scheduling.job_scheduler import JobScheduler

from sptmle.errors import InputError
from sptmle.streams import tolerate_any_text
from sptmle.study.config import Study, load_study
from sptmle.sweep.driver.closing_lines import print_closing_lines
from sptmle.sweep.driver.plan import make_plan
from sptmle.sweep.driver.run import Run
from sptmle.sweep.driver.signals import stop_on_signals
from sptmle.sweep.run.workers import Workers
from sptmle.sweep.snakemake import unsupported
from sptmle.sweep.snakemake.log_filter import hush, plain_errors, terminal_for
from sptmle.sweep.snakemake.slurm_executor import take_over_slurm

DEFAULT_STUDY = Path("config", "config.yaml")
# Further workers are started as they are needed.
MOST_FORKED = 8
RUN_KEY = "sptmle_run"


def open_run(workflow: Any) -> Run:
    """Find what the study of this command lacks or, in a spawned job, take up its run's plan."""
    settings = workflow.config_settings
    with plain_errors():
        if not workflow.is_main_process:
            return Run.rejoin(settings.config[RUN_KEY])
        tolerate_any_text()
        unsupported.refuse_module(workflow)
        workers, terminal = _forked_workers(workflow), terminal_for(workflow)
        run = Run(make_plan(_requested_study(workflow), workers, terminal.say), workers, terminal)
        # No hook of Snakemake's runs when there was nothing to do, and none has the last word.
        atexit.register(_finish, run, workflow)
        run.prepare()
    hush(run, workflow)
    take_over_slurm(run)
    # Snakemake's own answer to SIGTERM is to wait for all queued jobs.
    JobScheduler.exit_gracefully = staticmethod(stop_on_signals(run.interrupted))
    # Spawned jobs get the run's name in place of the user's files and text, which would
    # otherwise be read again, and pass through a shell.
    settings.configfiles, settings.config_args = [], [f"{RUN_KEY}={run.plan.run_id}"]
    return run


def _forked_workers(workflow: Any) -> Workers:
    """They are made before the study is read, since that runs the user's files."""
    # A script's background job ignores Ctrl-C. Workers would too, and a run stops them by it.
    with suppress(ValueError):  # Outside the main thread.
        signal.signal(signal.SIGINT, signal.default_int_handler)
    workers = Workers()
    workers.fork(min(workflow.resource_settings.cores or 1, MOST_FORKED))
    return workers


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


def _finish(run: Run, workflow: Any) -> None:
    run.close()
    has_run = workflow.scheduler is not None and not workflow.dryrun
    if has_run:
        print_closing_lines(run)
    gc.freeze()  # Python would collect all that is left, which takes a while.

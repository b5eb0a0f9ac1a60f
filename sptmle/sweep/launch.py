"""Where Snakemake meets a run: its command line, its hooks, and the last words on the terminal."""

import atexit
import csv
import json
import logging
import re
import shutil
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any

from sptmle.errors import InputError
from sptmle.study.config import Study, load_study
from sptmle.sweep.run import Run, load_plan, make_plan
from sptmle.sweep.slurm import mend_plugin
from sptmle.sweep.stages import stale_stages
from sptmle.sweep.workers import JobError, explain

DEFAULT_STUDY = Path("config", "config.yaml")
RUN_KEY = "sptmle_run"


@contextmanager
def _plain_errors() -> Iterator[None]:
    """Snakemake would wrap the message in a traceback."""
    try:
        yield
    except (InputError, JobError, OSError) as error:
        sys.exit(f"Error: {explain(error)}")


def _uses(workflow: Any, resource: str) -> bool:
    """Each profile caps a resource of its own, by which it is known before its executor is."""
    return resource in workflow.resource_settings.resources


def uses_dask(workflow: Any) -> bool:
    return _uses(workflow, "dask_blocks")


def open_run(workflow: Any) -> Run:
    """Plan the study of this command or, in a spawned job, take up the plan of its run."""
    settings = workflow.config_settings
    with _plain_errors():
        if not workflow.is_main_process:
            return Run(load_plan(settings.config[RUN_KEY]), in_spawned_job=True)
        study = _requested_study(workflow)
        on_slurm = _uses(workflow, "slurm_jobs")
        if on_slurm and not workflow.output_settings.dryrun and not shutil.which("sbatch"):
            raise InputError("The Slurm profile needs sbatch. Run on a login node, or use --cores.")
        on_remote_dask = uses_dask(workflow) and {"scheduler", "slurm"} & {*study.dask}
        run = Run(make_plan(study, on_cluster=bool(on_slurm or on_remote_dask)))
        atexit.register(run.close)
        run.prepare()
    # Spawned jobs get the run's name in place of the user's files and text, which would
    # otherwise be read again, and pass through the shell of `sbatch --wrap`.
    settings.configfiles, settings.config_args = [], [f"{RUN_KEY}={run.plan.run_id}"]
    return run


def _requested_study(workflow: Any) -> Study:
    settings = workflow.config_settings
    if len(settings.configfiles) > 1:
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
    return load_study(next(iter(settings.configfiles), default), overrides)


def start_run(run: Run, workflow: Any) -> None:
    def interrupt(number: int, frame: FrameType | None) -> None:
        run.interrupted.set()
        raise KeyboardInterrupt

    if workflow.non_local_exec:
        mend_plugin()
    with _plain_errors():
        run.start(dask_cores=workflow.cores if uses_dask(workflow) else None)
    signal.signal(signal.SIGINT, interrupt)
    logging.getLogger("snakemake.logging").addFilter(_drop_frames)


def _drop_frames(record: logging.LogRecord) -> bool:
    """Of Snakemake's account of a JobError, keep the message and not where it was raised."""
    account = re.search(r'JobError in file .*?\n(.*?)\n  File "', str(record.msg), re.DOTALL)
    if account:
        record.msg = account[1]
    return True


def summarize_at_exit(run: Run, workflow: Any, table: Callable[[Path], str]) -> None:
    """No hook of Snakemake's runs when there was nothing to do, and none has the last word."""

    def summarize() -> None:
        if workflow.executor_plugin is None or workflow.dryrun:
            return
        if run.failed:
            print(_failure_text(run), file=sys.stderr)
            return
        stale = run.plan.stale_stages
        if run.started:
            stale = stale_stages(run.results, run.plan.study_digest)
        if "tables" not in stale:
            print(f"\n{table(run.results)}\n\n{_success_text(run.results, stale)}")

    if workflow.is_main_process:
        atexit.register(summarize)


def _failure_text(run: Run) -> str:
    causes = list(dict.fromkeys(run.failures))[:5] or ["A job failed; see the messages above."]
    if run.interrupted.is_set():
        causes = ["Interrupted."]  # Ctrl-C also reaches the jobs, whose failures follow from it.
    return "\n".join(
        [
            "",
            *(f"Error: {cause}" for cause in causes),
            f"The jobs' logs are in {run.results / 'logs'}.",
            "Finished blocks are kept: the same command carries on from here.",
        ]
    )


def _success_text(results: Path, stale: list[str]) -> str:
    with (results / "performance.csv").open(encoding="utf-8-sig", newline="") as file:
        failures = sum(int(row["failures"]) for row in csv.DictReader(file))
    lines = [
        f"The truth of {dgp['name']!r} is less precise than 1e-4; provenance.json has its error."
        for dgp in json.loads((results / "provenance.json").read_bytes())["dgps"]
        if not dgp["truth_precise"]
    ]
    if failures:
        lines.append(f"{failures} estimates failed. `sptmle status STUDY.yaml` gives the causes.")
    for label, stage, name in (
        ("Table: ", "tables", "performance.csv"),
        ("Figure:", "figures", "performance.png"),
        ("Report:", "report", "report.html"),
    ):
        if stage not in stale:
            lines.append(f"{label} {results / name}")
    return "\n".join(lines)

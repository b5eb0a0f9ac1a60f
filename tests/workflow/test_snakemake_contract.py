"""What sptmle/sweep/snakemake relies on. Run this before widening a range in pyproject.toml."""

import ast
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from sptmle.sweep import workflow_root

ROOT = workflow_root()
ADAPTER = ROOT / "sptmle" / "sweep" / "snakemake"
PRIVATELY_USED = "snakemake", "snakemake-executor-plugin-slurm"
# The adapter gives Snakemake's objects these names, so their uses can be read from its source.
USE = re.compile(r"(?:self\._)?((?:workflow|job|rule)(?:\.\w+)+)")

SNAKEFILE = """
import inspect, signal
from dataclasses import fields
from pathlib import Path

import snakemake
from snakemake.scheduling.job_scheduler import JobScheduler
from snakemake_executor_plugin_slurm import ExecutorSettings

from sptmle.sweep.snakemake import ignored_options, log_filter, rules, slurm_request

def check():
    (job,) = workflow.dag.jobs
    workflow.executor_settings = ExecutorSettings()
    for use in USES:
        eval(use, {"workflow": workflow, "job": job, "rule": job.rule})

    assert signal.getsignal(signal.SIGTERM).__func__ is JobScheduler.exit_gracefully
    assert workflow.scheduler.job_rate_limiter.max_jobs == 7
    assert "if not (self.dryrun or self.touch) and self.workflow.scheduling_settings.max_jobs" in (
        " ".join(inspect.getsource(JobScheduler.__init__).split())
    )
    assert ignored_options._SLURM_FLAGS <= {field.name for field in fields(ExecutorSettings)}
    assert list(ignored_options.option_warnings(workflow, [job.rule], "slurm")) == [
        "The simulations ignore the resource mpi."
    ]
    assert slurm_request.own_tmpdir(job.rule) is None
    assert slurm_request.request_for(job, workflow).partition == "short"
    assert slurm_request.resources_of(job.rule, ["slurm_partition"]) == {"slurm_partition": "short"}

    assert len(log_filter._default_handlers()) == 1
    source = "".join(path.read_text() for path in Path(snakemake.__file__).parent.rglob("*.py"))
    for text in log_filter.SNAKEMAKES_TEXTS:
        assert text in source, text
    print("The contract holds for", snakemake.__version__)

rule only:
    resources: runtime=1, mem_mb=1
    run:
        check()
"""


def uses_in_adapter():
    nodes = (
        node for path in ADAPTER.glob("*.py") for node in ast.walk(ast.parse(path.read_text()))
    )
    chains = (ast.unparse(node) for node in nodes if isinstance(node, ast.Attribute))
    return sorted({use[1] for chain in chains if (use := USE.fullmatch(chain))})


def check_contract(folder, **environment):
    uses = uses_in_adapter()
    assert "workflow.scheduler.executor_error_callback" in uses
    (folder / "Snakefile").write_text(f"USES = {uses}\n{SNAKEFILE}")
    command = [sys.executable, "-m", "snakemake", "--cores", "1", "--force-use-threads"]
    command += ["--max-jobs-per-timespan", "7/1s"]
    command += ["--default-resources", "slurm_partition=short", "mpi=srun"]
    env = os.environ | environment
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def range_of(package):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    found = (re.fullmatch(f"{package}>=(.+),<(.+)", each) for each in project["dependencies"])
    return next(filter(None, found)).groups()


def test_nothing_else_reaches_into_snakemake():
    for path in {*(ROOT / "sptmle").rglob("*.py")} - {*ADAPTER.iterdir()}:
        assert not re.search(r"^\s*(from|import) snakemake", path.read_text(), re.M), path
    for path in (ROOT / "workflow" / "rules").iterdir():
        imported = re.findall(r"^(?:from|import) (\S+)", path.read_text(), re.M)
        assert all(name.startswith("sptmle.sweep.snakemake.") for name in imported), path
        assert not re.search(r"\bworkflow\.\w", path.read_text()), path


def test_the_newest_snakemake_allowed_keeps_the_contract(tmp_path):
    assert "The contract holds" in check_contract(tmp_path)
    pins = Path(ROOT, "requirements.txt").read_text()
    for package in PRIVATELY_USED:
        major, minor = re.search(rf"^{package}==(\d+)\.(\d+)", pins, re.M).groups()
        assert range_of(package)[1] == f"{major}.{int(minor) + 1}"


@pytest.mark.skipif(
    os.environ.get("SPTMLE_TEST_INSTALL") != "1",
    reason="needs a package index; set SPTMLE_TEST_INSTALL=1",
)
def test_the_oldest_snakemake_allowed_keeps_the_contract(tmp_path):
    oldest = [f"{package}=={range_of(package)[0]}" for package in PRIVATELY_USED]
    install = [sys.executable, "-m", "uv", "pip", "install", "--python", sys.executable]
    subprocess.run([*install, "--no-deps", "--target", tmp_path / "old", *oldest], check=True)
    said = check_contract(tmp_path, PYTHONPATH=os.pathsep.join([str(tmp_path / "old"), str(ROOT)]))
    assert f"The contract holds for {range_of('snakemake')[0]}" in said

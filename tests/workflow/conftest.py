"""Study folders in which the real Snakemake runs, and what the tests observe in them."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd
import psutil
import pyarrow.parquet as pq
import pytest
import yaml

from sptmle.cli.main import main
from sptmle.reporting.tables.write import write_tables
from sptmle.study.config import load_study
from sptmle.sweep.driver.plan import make_plan
from sptmle.sweep.gather.aggregate import aggregate
from sptmle.sweep.run.compute import compute_batch
from sptmle.sweep.run.workers import Workers
from sptmle.sweep.store.locks import lock

PATIENCE = 600
STUDY = {
    "results": "out",
    "seed": 7,
    "replicates": 5,
    "sample_sizes": [30, 40],
    "dgps": [
        "linear",
        {
            "name": "own",
            "covariates": {"W1": "uniform(-1, 1)", "W2": "uniform(0, 1)"},
            "treatment": "bernoulli(expit(W1))",
            "outcome": "bernoulli(expit(W1 - W2 + A))",
        },
    ],
    "estimators": ["tmle", "sptmle", {"name": "probe", "plugin": "probe.py:probe"}],
    "block_size": 3,
}


def assert_same_results(ours, theirs):
    """Bit for bit, but for the timings."""
    for name in "comparisons.csv", "performance.tex":
        assert (ours / name).read_bytes() == (theirs / name).read_bytes(), name
    for name, read in ("estimates.parquet", pd.read_parquet), ("performance.csv", pd.read_csv):
        tables = [read(results / name).filter(regex="^(?!seconds)") for results in (ours, theirs)]
        pd.testing.assert_frame_equal(*tables, check_exact=True)


class Folder:
    """A folder from `sptmle init` with the study above in study.yaml."""

    def __init__(self, path):
        self.path = path
        self.file = path / "study.yaml"
        self.processes = []
        assert main(["init", str(path)]) == 0
        shutil.copy(Path(__file__).with_name("probe.py"), path)
        (path / "waiting").mkdir()
        # The environment is not activated: only Snakemake's own interpreter may be relied on.
        self.env = os.environ | {"PROBE_FOLDER": str(path), "PATH": os.defpath}
        self.config = {}
        self.edit(**STUDY)

    @property
    def results(self):
        return self.path / self.config["results"]

    def edit(self, **changes):
        self.config = {k: v for k, v in (self.config | changes).items() if v is not None}
        self.file.write_text(yaml.safe_dump(self.config))

    def spawn(self, *command, **options):
        with tempfile.NamedTemporaryFile(dir=self.path, suffix=".txt", delete=False) as output:
            usual = {"env": self.env, "cwd": self.path, "start_new_session": True, "stderr": output}
            process = subprocess.Popen(command, stdout=output, **usual | options)
        process.output = Path(output.name).read_text
        self.processes.append(process)
        return process

    def start(self, *arguments, target="tables", **options):
        cores = [] if {"--profile", "--cores"} & {*arguments} else ["--cores", "1"]
        snakemake = [sys.executable, "-m", "snakemake", target, *cores]
        return self.spawn(*snakemake, "--configfile", self.file, *arguments, **options)

    def finish(self, process, succeeds=True):
        status = process.wait(PATIENCE)
        assert (status == 0) == succeeds, process.output()
        return process.output()

    def run(self, *arguments, succeeds=True, **options):
        return self.finish(self.start(*arguments, **options), succeeds)

    def blocks(self):
        return {path: path.stat().st_mtime_ns for path in self.results.glob("blocks/*/[!.]*")}

    def computes(self, *arguments, **options):
        """Run, and list the (dgp, n, replicate, estimator) of every block that was written."""
        return self._written_by(lambda: self.run(*arguments, **options))

    def computes_here(self):
        """The same without Snakemake, which takes seconds to start."""
        return self._written_by(lambda: self._finish_here(self.results))

    def _written_by(self, work):
        before = self.blocks()
        work()
        written = dict(self.blocks().items() - before.items())
        return sorted(row for path in written for row in self.contents(path))

    def _finish_here(self, results):
        study = replace(load_study(self.file), results=results)
        plan = make_plan(study, Workers())
        assert "aggregate" in plan.stale_stages
        for batch in plan.gaps:
            compute_batch(results, batch)
        aggregate(study)
        write_tables(results)

    @staticmethod
    def contents(path):
        block = json.loads(pq.read_metadata(path).metadata[b"block"])
        names = block["written_for"]
        return [
            (names["dgp"], names["n"], replicate, estimator)
            for replicate in range(block["first"], block["last"] + 1)
            for estimator in names["estimators"]
        ]

    def assert_same_as(self, results):
        assert_same_results(self.results, results)

    def assert_fresh(self):
        """The files equal those of the current study in an empty folder, a block a cell."""
        fresh = Path(tempfile.mkdtemp(dir=self.path))
        self._finish_here(fresh)
        self.assert_same_as(fresh)

    def hold(self, *arguments, **options):
        """Start a run; return it, and the pid and Slurm job of a worker that is in mid-block."""
        (self.path / "hold").touch()
        process = self.start(*arguments, **options)
        return process, *self.next_waiting(process)

    def next_waiting(self, process):
        def waiting():
            assert process.poll() is None, process.output()
            return next((self.path / "waiting").iterdir(), None)

        mark = self.wait_until(waiting)
        mark.unlink()
        pid, job = mark.name.split("-")
        return int(pid), job

    def add_cases(self):
        """Plug-ins that misbehave, beside one that does not."""
        shutil.copy(Path(__file__).with_name("research_code.py"), self.path)
        (self.path / "cohort.csv").write_text("risk,effect\n-1,0.5\n0,0.5\n2,0.5\n")
        names = "crashes", "hangs", "with_p_value", "always_fails"
        self.edit(
            replicates=6,
            sample_sizes=[30],
            estimand=["ate", "mean1"],
            dgps=[{"name": "cohort", "plugin": "research_code.py:resampled"}],
            estimators=["tmle", *({"plugin": f"research_code.py:{name}"} for name in names)],
            replicate_timeout=2,
            block_size=None,
        )

    def assert_cases_ended_well(self, output):
        rows = pd.read_parquet(self.results / "estimates.parquet").set_index("estimator")
        assert len(rows) == 6 * 2 * 5 and rows.error["tmle"].isna().all()
        for name, cause in ("crashes", "Segmentation fault"), ("hangs", "replicate_timeout (2 s"):
            failed = rows.loc[name].dropna(subset="error")
            assert 0 < len(failed) < 6 and all(cause in each for each in failed.error)
            survived = rows.error[name].isna().to_numpy()
            expected = rows.estimate["with_p_value"][survived]
            assert list(rows.estimate[name][survived]) == list(expected)
        assert {*rows.p_value["with_p_value"], *rows.iterations["with_p_value"]} == {0.25, 12}
        assert "always_fails failed on every replicate: the plug-in raised KeyError: 'x'" in output

    def slurm_jobs(self):
        """(id, time limit, memory, state) of each job submitted from the folder."""
        command = ["squeue", "--noheader", "--array", "--states=all", "--format=%Z|%i|%l|%m|%T"]
        lines = subprocess.check_output(command, text=True).splitlines()
        return [line.split("|")[1:] for line in lines if line.startswith(f"{self.path}|")]

    def live_jobs(self):
        return [job for job, *_, state in self.slurm_jobs() if state in ("PENDING", "RUNNING")]

    def release(self):
        (self.path / "hold").unlink(missing_ok=True)

    @staticmethod
    def wait_until(condition):
        deadline = time.monotonic() + PATIENCE
        while not (value := condition()):
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.1)
        return value

    def wait_for_exit(self, processes):
        def is_gone(process):
            with suppress(psutil.NoSuchProcess):
                return process.status() == psutil.STATUS_ZOMBIE
            return True

        self.wait_until(lambda: all(map(is_gone, processes)))

    def close(self):
        self.release()
        for process in self.processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        if os.environ.get("SPTMLE_TEST_SLURM") == "1" and (jobs := self.live_jobs()):
            subprocess.run(["scancel", *jobs], check=True)


@pytest.fixture
def folder(tmp_path):
    made = Folder(tmp_path / "study")
    yield made
    made.close()


@pytest.fixture(scope="session")
def baseline(tmp_path_factory):
    """The finished study, with its report. Tests only read it."""
    made = Folder(tmp_path_factory.mktemp("baseline"))
    made.output = made.run("--cores", "2", target="all")
    return made


@pytest.fixture
def finished(folder, baseline):
    """A folder with a copy of the finished results, which has new file times."""
    shutil.copytree(baseline.results, folder.results, copy_function=shutil.copy)
    return folder


@pytest.fixture
def preempt():
    """Preempts the job in the partition `scavenge`. Tests take turns at that one node."""
    command = "sbatch", "--partition=urgent", "--output=/dev/null", "--chdir=/", "--wrap=true"
    with lock(Path(tempfile.gettempdir(), f"sptmle-spare-node-{os.getuid()}.lock"), wait=True):
        yield lambda: subprocess.run(command, check=True)

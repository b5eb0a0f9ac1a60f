"""Compare the local and the Dask workflow with a bare process pool on the same replicates.

    python benchmarks/scale_overhead.py

The workflow's time is that of the whole command, with the truths, tables, figure and report.
The pool only computes the replicates, and keeps none. Run this on an otherwise idle machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import yaml

from sptmle.estimators.warmup import warm_up
from sptmle.study.config import load_study
from sptmle.study.replicate import run_replicate
from sptmle.sweep import snakefile, workflow_root
from sptmle.sweep.run.workers import ONE_THREAD
from sptmle.sweep.store.cells import Block, whole_blocks

METHODS = ("hal", "relaxed_hal", "tmle", "sptmle", "tmle_irls")
REPLICATES_A_TASK = 20
TRIAL_REPLICATES = 40


def write_study(folder: Path, replicates: int) -> Path:
    study = {
        "results": "results",
        "replicates": replicates,
        "sample_sizes": [50, 100, 200, 500, 1000],
        "dgps": ["linear", "sinusoidal", "step"],
        "estimators": list(METHODS),
    }
    path = folder / "study.yaml"
    path.write_text(yaml.safe_dump(study))
    return path


def compute(block: Block) -> float:
    started, cell = time.monotonic(), block.cell
    for replicate in block.replicates:
        run_replicate(cell.seed, cell.dgp, cell.n, replicate, cell.estimand, block.estimators)
    return time.monotonic() - started


def tasks_of(path: Path) -> list[Block]:
    study = load_study(path)
    numbers = range(1, study.replicates + 1)
    return [
        Block(block.cell, numbers[start : start + REPLICATES_A_TASK], study.estimators)
        for block in sorted(whole_blocks(study), key=lambda block: -block.cell.n)
        for start in range(0, study.replicates, REPLICATES_A_TASK)
    ]


def time_pool(path: Path, cores: int) -> float:
    started = time.monotonic()
    with ProcessPoolExecutor(cores, mp_context=get_context("spawn")) as pool:
        list(pool.map(compute, tasks_of(path)))
    return time.monotonic() - started


def time_workflow(path: Path, cores: int, results: str, *arguments: str) -> float:
    command = [sys.executable, "-m", "snakemake", "--snakefile", snakefile(), *arguments]
    command += ["--cores", str(cores), "--configfile", str(path), "--config", f"results={results}"]
    started = time.monotonic()
    done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.monotonic() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--replicates", type=int, help="default: enough for 5.5 minutes")
    options = parser.parse_args()
    os.environ.update(ONE_THREAD)
    warm_up()
    with tempfile.TemporaryDirectory() as name:
        folder, replicates = Path(name), options.replicates
        if replicates is None:
            with ProcessPoolExecutor(1, get_context("spawn"), warm_up) as pool:
                trial = sum(pool.map(compute, tasks_of(write_study(folder, TRIAL_REPLICATES))))
            replicates = round(330 * options.cores * TRIAL_REPLICATES / trial)
        study = write_study(folder, replicates)
        print(f"15 cells of {replicates} replicates on {options.cores} cores")
        bare = time_pool(study, options.cores)
        print(f"bare pool {bare:6.1f} s", flush=True)
        dask = ["--profile", str(workflow_root() / "profiles" / "dask")]
        for label, arguments in ("local", []), ("dask", dask):
            seconds = time_workflow(study, options.cores, label, *arguments)
            print(f"{label:9} {seconds:6.1f} s {seconds / bare - 1:+.1%}", flush=True)


if __name__ == "__main__":
    main()

"""Time the start of a Slurm task, beside that of the libraries that it cannot do without.

    python benchmarks/scale_start.py

The task has one replicate. It runs on this machine, as a node would run it, so no Slurm is needed.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from sptmle.study.config import resolve_study
from sptmle.sweep.plan.gaps import cut_by_size, find_gaps
from sptmle.sweep.run.jobs import Job
from sptmle.sweep.run.workers import ONE_THREAD, python_command
from sptmle.sweep.slurm.task import main as run_task

REPEATS = 5
ESTIMATORS = {"a regression": {"method": "gcomp", "outcome_model": "glm"}, "HAL": "sptmle"}
LIBRARIES = "import numpy, pyarrow.parquet, scipy.linalg, scipy.special"


def seconds(command: list[str]) -> float:
    started = time.monotonic()
    subprocess.run(command, check=True, env=os.environ | ONE_THREAD)
    return time.monotonic() - started


def task_commands(folder: Path, estimator: object) -> list[list[str]]:
    config = {"results": str(folder), "replicates": REPEATS, "sample_sizes": [200]}
    study = resolve_study(config | {"dgps": ["linear"], "estimators": [estimator]}, folder)
    batches = cut_by_size(find_gaps(study), 1)
    jobs = [Job(batch, folder, folder / "log", folder / "receipt") for batch in batches]
    (folder / "jobs").write_bytes(pickle.dumps(jobs))
    return [python_command(run_task, str(folder / "jobs"), number) for number in range(REPEATS)]


def main() -> None:
    bare = median(seconds([sys.executable, "-c", LIBRARIES]) for _ in range(REPEATS))
    print(f"{'NumPy, SciPy and Arrow':24}{bare:5.2f} s")
    for label, estimator in ESTIMATORS.items():
        with tempfile.TemporaryDirectory() as name:
            task = median(map(seconds, task_commands(Path(name), estimator)))
        print(f"{'a task of ' + label:24}{task:5.2f} s {task / bare:4.1f} times that")


if __name__ == "__main__":
    main()

"""Time the dry run and measure the aggregation of 100 DGPs x 5 sizes x 2,000 replicates.

    python benchmarks/scale_size.py

The block files hold random numbers: only their size and layout matter here.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import yaml

from sptmle.study.config import Study, load_study
from sptmle.study.rows import ROW_SCHEMA
from sptmle.sweep import snakefile
from sptmle.sweep.plan.forecast import Forecast
from sptmle.sweep.plan.gaps import cut_by_cost, find_gaps
from sptmle.sweep.store.blocks import Computed, write_batch
from sptmle.sweep.store.versions import software_versions


def write_study(folder: Path, dgps: int, replicates: int) -> Path:
    grid = {
        "name": "grid",
        "parameters": {"slope": [number / 50 for number in range(dgps)]},
        "covariates": {"W1": "uniform(-1, 1)", "W2": "uniform(-1, 1)"},
        "treatment": "bernoulli(expit(slope*W1))",
        "outcome": "bernoulli(expit(W1 + 2*W2))",
    }
    study = {
        "results": str(folder / "results"),
        "replicates": replicates,
        "sample_sizes": [50, 100, 200, 500, 1000],
        "dgps": [grid],
        "estimators": ["hal", "relaxed_hal", "tmle", "sptmle", "tmle_irls"],
    }
    path = folder / "study.yaml"
    path.write_text(yaml.safe_dump(study))
    return path


def generate_blocks(study: Study) -> int:
    rng = np.random.default_rng(0)
    batches = cut_by_cost(find_gaps(study), Forecast().seconds, on_cluster=False)
    for batch in batches:
        replicates = np.repeat(batch.replicates, len(batch.estimates))
        rows = len(replicates)
        estimate, se = rng.normal(0.5, 0.05, rows), rng.uniform(0.04, 0.06, rows)
        by_type = {
            pa.float64(): lambda size: rng.random(size),
            pa.int64(): lambda size: rng.integers(30, size=size),
            pa.bool_(): lambda size: rng.random(size) < 0.5,
            pa.string(): pa.nulls,
        }
        columns = {field.name: by_type[field.type](rows) for field in ROW_SCHEMA} | {
            "replicate": replicates,
            "estimate": estimate,
            "se": se,
            "ci_low": estimate - 1.96 * se,
            "ci_high": estimate + 1.96 * se,
        }
        tables = [pa.table(columns, ROW_SCHEMA)]
        write_batch(study.results, batch, Computed(batch.replicates, tables, software_versions()))
    return len(batches)


def measure(label: str, study: Path, *arguments: str) -> None:
    """Print the time of a Snakemake command, and the peak memory of all its processes together."""
    command = [sys.executable, "-m", "snakemake", *arguments, "--snakefile", snakefile()]
    command += ["--cores", "1", "--configfile", str(study)]
    log = study.with_name("snakemake.log")
    started, before, peak = time.monotonic(), os.times(), 0
    with log.open("w") as output:
        process = psutil.Popen(command, cwd=study.parent, stdout=output, stderr=subprocess.STDOUT)
    while process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.05)
    if process.returncode:
        sys.exit(log.read_text())
    wall, cpu = time.monotonic() - started, sum(os.times()[2:4]) - sum(before[2:4])
    print(f"{label:28}{wall:6.1f} s ({cpu:5.1f} s of CPU){peak / 1e6:6.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dgps", type=int, default=100)
    parser.add_argument("--replicates", type=int, default=2000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        study = write_study(Path(folder), options.dgps, options.replicates)
        measure("dry run, nothing stored", study, "--dry-run")
        print(f"generated {generate_blocks(load_study(study))} block files", flush=True)
        measure("truths and aggregation", study, "aggregate")
        measure("tables", study, "tables")
        measure("figure and report", study)
        measure("dry run, everything stored", study, "--dry-run")


if __name__ == "__main__":
    main()

"""Time one study here and in R's SimDesign, each from its command to its table of results.

    python benchmarks/simdesign.py --rscript PATH/TO/Rscript

The study has ten DGPs, and fits `lm` to 200 rows. sptmle runs it twice: with the very R functions
that SimDesign runs, and written as formulas with a built-in regression. The R must have SimDesign,
as from `conda install -c conda-forge r-simdesign`. Run this on an otherwise idle machine.
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean
from typing import Any

import yaml

from sptmle.sweep import snakefile
from sptmle.sweep.run.workers import ONE_THREAD

FUNCTIONS = Path(__file__).with_name("simdesign_functions.R").absolute()
STRENGTHS = [tenths / 10 for tenths in range(1, 11)]
STUDIES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "sptmle, the same R functions": (
        {"generate": f"{FUNCTIONS}:draw", "truth": {"ate": 1}},
        {"analyse": f"{FUNCTIONS}:regression"},
    ),
    "sptmle, formulas": (
        {
            "covariates": {"W": "normal(0, 1)"},
            "treatment": "bernoulli(expit(b*W))",
            "outcome": "normal(W + A, 1)",
        },
        {"method": "gcomp", "outcome_model": "glm"},
    ),
}
IN_SIMDESIGN = """
given <- commandArgs(TRUE)
source(given[1])
library(SimDesign)
results <- runSimulation(
  createDesign(b = (1:10) / 10), replications = as.integer(given[2]),
  generate = function(condition, fixed_objects) draw(200, condition$b),
  analyse = function(condition, dat, fixed_objects) regression(dat),
  summarise = function(condition, results, fixed_objects) c(
    bias = bias(results$estimate, 1), rmse = RMSE(results$estimate, 1),
    coverage = mean(abs(results$estimate - 1) < qnorm(0.975) * results$se)),
  parallel = TRUE, ncores = as.integer(given[3]), save = FALSE, verbose = FALSE)
write.csv(results[c("bias", "rmse", "coverage")], "performance.csv")
"""


def timed(command: list[str], folder: Path) -> tuple[float, float]:
    """The seconds, and the mean RMSE, which shows that each ran the same study."""
    started = time.monotonic()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    seconds = time.monotonic() - started
    if done.returncode:
        sys.exit(done.stderr)
    with next(folder.rglob("performance.csv")).open() as file:
        return seconds, mean(float(row["rmse"]) for row in csv.DictReader(file))


def in_simdesign(folder: Path, options: argparse.Namespace) -> list[str]:
    (folder / "run.R").write_text(IN_SIMDESIGN)
    return [options.rscript, "run.R", *map(str, (FUNCTIONS, options.replicates, options.cores))]


def in_sptmle(folder: Path, options: argparse.Namespace, label: str) -> list[str]:
    dgp, estimator = STUDIES[label]
    study = {
        "results": "results",
        "rscript": options.rscript,
        "replicates": options.replicates,
        "sample_sizes": [200],
        "estimand": "ate",
        "dgps": [{"name": "linear_outcome", "parameters": {"b": STRENGTHS}, **dgp}],
        "estimators": [estimator],
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    command = [sys.executable, "-m", "snakemake", "tables", "--snakefile", str(snakefile())]
    return [*command, "--cores", str(options.cores), "--configfile", "study.yaml"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rscript", default="Rscript")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--replicates", type=int, default=5000, help="for each of the ten DGPs")
    options = parser.parse_args()
    os.environ.update(ONE_THREAD)
    print(f"{10 * options.replicates:,} replicates on {options.cores} cores")
    print(f"{'':30}{'seconds':>8}{'ratio':>7}{'RMSE':>8}")
    theirs = None
    for label in "SimDesign", *STUDIES:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            ours = label in STUDIES
            command = in_sptmle(folder, options, label) if ours else in_simdesign(folder, options)
            seconds, rmse = timed(command, folder)
        theirs = theirs or seconds
        print(f"{label:30}{seconds:8.1f}{seconds / theirs:7.2f}{rmse:8.4f}", flush=True)


if __name__ == "__main__":
    main()

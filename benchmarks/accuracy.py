"""The error and the intervals of the default estimate, beside its peers. See docs/benchmarks.md.

Every fit is stored as it finishes, so a run can be stopped, resumed or given more replicates.
"""

import argparse
import csv
import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from accuracy_methods import METHODS
from accuracy_problems import HALVES, Folders, Problem
from measure import ONE_THREAD

COLUMNS = ["replicate", "truth", "estimate", "low", "high", "seconds"]
_RESAMPLES = 1000


def stored(folder: Path, problem: str) -> pd.DataFrame:
    path = folder / f"{problem}.csv"
    rows = pd.read_csv(path, names=COLUMNS) if path.exists() else pd.DataFrame(columns=COLUMNS)
    return rows.set_index("replicate")


def compute(method: str, problems: dict[str, Problem], options: argparse.Namespace) -> None:
    """Runs in a process of its own, since two of the methods are both called sptmle."""
    if method == "release":
        sys.path.insert(0, str(options.release))
    warnings.simplefilter("ignore")
    folder, folders = options.cache / method, Folders(options.ihdp, options.acic)
    folder.mkdir(parents=True, exist_ok=True)
    is_warm = False
    for name, problem in problems.items():
        wanted = range(min(options.replicates, getattr(problem, "sets", options.replicates)))
        for replicate in sorted(set(wanted) - set(stored(folder, name).index)):
            W, A, Y, truth = problem.draw(replicate, folders)
            if not is_warm:
                # Imports and compiling are not timed.
                METHODS[method](W, A, Y)
                is_warm = True
            start = process_time()
            interval = METHODS[method](W, A, Y)
            with open(folder / f"{name}.csv", "a", newline="") as file:
                csv.writer(file).writerow([replicate, truth, *interval, process_time() - start])


def measures(rows: pd.DataFrame) -> dict[str, float]:
    errors = rows["estimate"] - rows["truth"]
    covered = (rows["low"] <= rows["truth"]) & (rows["truth"] <= rows["high"])
    return {
        "replicates": len(rows),
        "bias": errors.mean(skipna=False),
        "rmse": np.sqrt((errors**2).mean(skipna=False)),
        "mae": errors.abs().mean(skipna=False),
        "coverage": covered.mean(),
        "width": (rows["high"] - rows["low"]).mean(skipna=False),
        "seconds": rows["seconds"].mean(),
    }


def ratios(ours: pd.DataFrame, theirs: pd.DataFrame) -> dict[str, float]:
    """Ours over theirs on the samples that both have, and the bootstrap SE of ln(RMSE ratio)."""
    both = ours.index.intersection(theirs.index)
    pair = ours.loc[both], theirs.loc[both]
    squares = np.array([(rows["estimate"] - rows["truth"]) ** 2 for rows in pair])
    resamples = np.random.default_rng(0).integers(len(both), size=(_RESAMPLES, len(both)))
    above, below = squares[:, resamples].mean(axis=2)
    first, second = map(measures, pair)
    return {key: first[key] / second[key] for key in ("rmse", "width", "seconds")} | {
        "relative_mcse": np.log(above / below).std() / 2
    }


def report(cache: Path, problems: dict[str, Problem]) -> None:
    results = {
        method: {name: rows for name in problems if len(rows := stored(cache / method, name))}
        for method in METHODS
    }
    for method, by_problem in results.items():
        if not by_problem:
            continue
        table = pd.DataFrame({name: measures(rows) for name, rows in by_problem.items()}).T
        coverage = table["coverage"]
        error = np.sqrt((coverage * (1 - coverage) / table["replicates"]).sum()) / len(table)
        print(f"\n{method}: mean coverage {coverage.mean():.3f} ± {error:.3f}\n{table.round(3)}")
        shared = [name for name in results["auto"] if name in by_problem]
        if method != "auto" and shared:
            table = pd.DataFrame({p: ratios(results["auto"][p], by_problem[p]) for p in shared}).T
            means = np.exp(np.log(table).mean())
            means["relative_mcse"] = np.linalg.norm(table["relative_mcse"]) / len(table)
            table.loc["geometric mean"] = means
            print(f"\nauto / {method}\n{table.round(3)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ihdp", type=Path, required=True, help="the folder of IHDP's two files")
    parser.add_argument("--acic", type=Path, required=True, help="the folder of ACIC's x.csv")
    parser.add_argument("--release", type=Path, help="a checkout of the release to compare with")
    parser.add_argument("--cache", type=Path, default=Path("results/accuracy"))
    parser.add_argument("--methods", nargs="*", choices=METHODS, default=list(METHODS))
    parser.add_argument("--halves", nargs="+", choices=HALVES, default=list(HALVES))
    parser.add_argument("--replicates", type=int, default=100)
    options = parser.parse_args()
    if "release" in options.methods and not (options.release and options.release.is_dir()):
        parser.error("the method 'release' needs --release FOLDER")
    os.environ.update(ONE_THREAD)
    for half in options.halves:
        for method in options.methods:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                pool.submit(compute, method, HALVES[half], options).result()
        print(f"\n== The {half.replace('_', '-')} half ==")
        report(options.cache, HALVES[half])


if __name__ == "__main__":
    main()

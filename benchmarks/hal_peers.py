"""One 10-fold cross-validated binomial HAL fit on one core, beside glmnet and adelie."""

import argparse
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from measure import LOGITS, ONE_THREAD, best_time, draw
from sklearn.model_selection import PredefinedSplit
from threadpoolctl import threadpool_limits

from sptmle import HALClassifier

PEERS = Path(__file__).parent / "peers"
# A peer's variant counts only if its fitted probabilities are this near to ours on average.
SAME_FIT = 0.002
_COMPILE = """
import time, sptmle
model = sptmle.HALClassifier(cv=2)
start = time.perf_counter()
model.fit([[0], [1], [2], [3]], [0, 0, 1, 1])
print(time.perf_counter() - start)
"""


def installed_peers(adelie_python: str) -> dict[str, list[str]]:
    """Each peer's command, with {} for the folder of the problem."""
    glmnet, has_glmnet = str(PEERS / "glmnet.R"), ["Rscript", "-e", "library(glmnet)"]
    peers = {
        "glmnet as hal9001": (has_glmnet, ["Rscript", glmnet, "{}", "hal9001"]),
        "glmnet tuned": (has_glmnet, ["Rscript", glmnet, "{}", "tuned"]),
        "adelie": (
            [adelie_python, "-c", "import adelie"],
            [adelie_python, str(PEERS / "adelie_cv.py"), "{}"],
        ),
    }
    found = {}
    for name, (probe, command) in peers.items():
        try:
            subprocess.run(probe, check=True, capture_output=True)
            found[name] = command
        except (OSError, subprocess.CalledProcessError):
            print(f"{name}: missing. docs/benchmarks.md says how to install it.")
    return found


def write_problem(folder: Path, W: np.ndarray, **vectors: Any) -> None:
    above = W[None, :, :] >= W[:, None, :]
    columns = np.unique(np.vstack([above[..., 0], above[..., 1], above.all(axis=2)]), axis=0)
    columns[~columns.all(axis=1)].astype(np.uint8).tofile(folder / "basis.bin")
    for name, values in vectors.items():
        np.savetxt(folder / f"{name}.txt", np.atleast_1d(values))


def compare(dgp: str, n: int, seed: int, peers: dict[str, list[str]]) -> Iterator[dict[str, Any]]:
    W, y = draw(dgp, n, seed=seed)
    fold = np.argsort(np.argsort(y, kind="stable")) % 10
    seconds, model = best_time(partial(HALClassifier(cv=PredefinedSplit(fold)).fit, W, y))
    yield {"solver": "sptmle", "seconds": seconds}
    lambdas = model.lambdas_[0] * np.geomspace(1, 1e-4, 100)
    for name, command in peers.items():
        with TemporaryDirectory() as temporary:
            folder = Path(temporary)
            write_problem(folder, W, y=y, fold=fold, lambdas=lambdas, our_lambda=model.lambda_)
            arguments = [temporary if word == "{}" else word for word in command]
            subprocess.run(arguments, check=True, env=os.environ | ONE_THREAD)
            variants = [
                judge(model, W, [float(word) for word in path.read_text().split()], path.stem)
                for path in folder.glob("*.out")
            ]
        best = min(variants, key=lambda row: (row["fit_gap"] > SAME_FIT, row["seconds"]))
        yield {"solver": name} | best


def judge(model: HALClassifier, W: np.ndarray, output: list[float], name: str) -> dict[str, Any]:
    seconds, chosen, *fitted = output
    deviance = model.cv_deviance_[np.argmin(np.abs(model.lambdas_ - chosen))]
    gaps = np.abs(model.predict_proba(W)[:, 1] - fitted)
    return {
        "variant": name,
        "seconds": seconds,
        "fit_gap": gaps.mean(),
        "largest_gap": gaps.max(),
        "deviance_gap": deviance / model.cv_deviance_.min() - 1,
    }


def compile_seconds() -> float:
    with TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        return float(subprocess.check_output([sys.executable, "-c", _COMPILE], env=environment))


def report(results: pd.DataFrame) -> None:
    seconds = results.pivot_table("seconds", ["n", "data_set"], "solver", sort=False)
    print("\nSeconds a fit\n" + seconds.round(4).to_string())
    peers = results[results.solver != "sptmle"]
    if peers.empty:
        print("\nNo peer is installed, so there is no ratio.")
        return
    ratios = seconds.drop(columns="sptmle").min(axis=1) / seconds["sptmle"]
    print("\nThe fastest peer's time over ours, across data sets")
    print(ratios.groupby("n").agg(["min", "median", "max"]).round(1).to_string())
    print("\nWorst gaps: fitted probability at our lambda; our deviance at the peer's lambda")
    gaps = peers.groupby("solver").agg(
        dict.fromkeys(("fit_gap", "largest_gap", "deviance_gap"), "max")
        | {"variant": lambda names: names.mode()[0]}
    )
    print(gaps.round(5).to_string())
    if gaps.fit_gap.max() > SAME_FIT:
        sys.exit("A peer did not reach our fit, so its time is not comparable.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[50, 200, 1000])
    parser.add_argument("--seeds", type=int, default=1, help="data sets for each DGP and size")
    parser.add_argument("--adelie-python", default=sys.executable)
    arguments = parser.parse_args()
    peers = installed_peers(arguments.adelie_python)
    print(f"Compiling our solver, once an install: {compile_seconds():.1f} s", flush=True)
    rows = []
    with threadpool_limits(1):
        HALClassifier().fit(*draw("linear", 50))
        for n, dgp, seed in product(arguments.sizes, LOGITS, range(arguments.seeds)):
            print(f"n = {n}, {dgp}, seed {seed}", file=sys.stderr)
            rows += [
                {"n": n, "data_set": f"{dgp} {seed}"} | r for r in compare(dgp, n, seed, peers)
            ]
    report(pd.DataFrame(rows))


if __name__ == "__main__":
    main()

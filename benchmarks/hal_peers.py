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
from sptmle.hal.knots import lay_out_knots
from sptmle.hal.lasso import GRID
from sptmle.hal.terms import LassoModel

PEERS = Path(__file__).parent / "peers"
# A peer's variant counts only if its fitted probabilities are this near to ours on average.
SAME_FIT = 0.002
# Order 1 has quantile knots: a hinge at every row gives a peer nearly equal columns.
KNOTS = {0: None, 1: [50, 25]}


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


def all_columns(W: np.ndarray, order: int) -> np.ndarray:
    """The distinct columns of our basis that vary, as rows."""
    layout = lay_out_knots(W, np.ones(len(W)), 2, KNOTS[order], None, order)
    rows, terms = np.vstack([W, W.min(axis=0)]), set()
    for subset in layout.subsets:
        factors = [
            [(column, knot) for knot in knots[knots.searchsorted(rows[:, column], "right") - 1]]
            for column, knots in (layout.axes[axis] for axis in subset)
        ]
        terms |= set(zip(*factors, strict=True))
    ranges = np.column_stack([W.min(axis=0), W.max(axis=0)]) if order else None
    columns = np.unique(
        LassoModel(0.0, list(terms), np.zeros(len(terms)), ranges).columns(W).T, axis=0
    )
    return columns[columns.min(axis=1) < columns.max(axis=1)].astype(float)


def compare(
    dgp: str, n: int, seed: int, order: int, peers: dict[str, list[str]]
) -> Iterator[dict[str, Any]]:
    W, y = draw(dgp, n, seed=seed)
    fold = np.argsort(np.argsort(y, kind="stable")) % 10
    ours = HALClassifier(smoothness_order=order, num_knots=KNOTS[order], cv=PredefinedSplit(fold))
    seconds, model = best_time(partial(ours.fit, W, y))
    yield {"solver": "sptmle", "seconds": seconds}
    lambdas, columns = model.lambdas_[0] * GRID, all_columns(W, order)
    # A tuned peer is told how far to go. Hinges need smaller lambdas, so they get those we tried.
    tuned = model.lambdas_ if order else lambdas[:40]
    vectors = {"y": y, "fold": fold, "all": lambdas, "tuned": tuned, "ours": [model.lambda_]}
    for name, command in peers.items():
        with TemporaryDirectory() as temporary:
            folder = Path(temporary)
            columns.tofile(folder / "basis.bin")
            for stem, values in vectors.items():
                np.savetxt(folder / f"{stem}.txt", values)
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


def report(results: pd.DataFrame) -> None:
    seconds = results.pivot_table("seconds", ["n", "data_set"], "solver", sort=False)
    print("\nSeconds a fit\n" + seconds.round(4).to_string())
    peers = results[results.solver != "sptmle"]
    if peers.empty:
        print("\nNo peer is installed, so there is no ratio.")
        return
    is_short = peers.fit_gap > SAME_FIT
    if is_short.all():
        sys.exit("No peer reached our fit, so no time is comparable.")
    if is_short.any():
        print("\nThese did not reach our fit, and are left out from here on")
        print(peers.loc[is_short, ["n", "data_set", "solver", "fit_gap"]].to_string(index=False))
    peers = peers[~is_short]
    ratios = peers.groupby(["n", "data_set"]).seconds.min() / seconds["sptmle"]
    print("\nThe fastest peer's time over ours, across data sets")
    print(ratios.groupby("n").agg(["min", "median", "max"]).round(1).to_string())
    print("\nWorst gaps: fitted probability at our lambda; our deviance at the peer's lambda")
    gaps = peers.groupby("solver").agg(
        dict.fromkeys(("fit_gap", "largest_gap", "deviance_gap"), "max")
        | {"variant": lambda names: names.mode()[0]}
    )
    print(gaps.round(5).to_string())
    if is_short.any():
        sys.exit("A peer did not reach our fit, so its time is not comparable.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[50, 200, 1000])
    parser.add_argument("--seeds", type=int, default=1, help="data sets for each DGP and size")
    parser.add_argument("--adelie-python", default=sys.executable)
    parser.add_argument("--order", type=int, choices=list(KNOTS), default=0)
    parser.add_argument("--without", nargs="+", default=[], metavar="PEER", help="peers to skip")
    arguments = parser.parse_args()
    peers = installed_peers(arguments.adelie_python)
    peers = {name: command for name, command in peers.items() if name not in arguments.without}
    rows = []
    with threadpool_limits(1):
        HALClassifier().fit(*draw("linear", 50))
        for n, dgp, seed in product(arguments.sizes, LOGITS, range(arguments.seeds)):
            print(f"n = {n}, {dgp}, seed {seed}", file=sys.stderr)
            rows += [
                {"n": n, "data_set": f"{dgp} {seed}"} | r
                for r in compare(dgp, n, seed, arguments.order, peers)
            ]
    report(pd.DataFrame(rows))


if __name__ == "__main__":
    main()

"""Time and memory of sptmle.estimate, with its defaults, on large data."""

import argparse
from time import perf_counter

import numpy as np
import pandas as pd
from measure import in_fresh_process
from scipy.special import expit

import sptmle


def analyse(rows: int, columns: int, binary: bool) -> tuple[float, str]:
    rng = np.random.default_rng(rows)
    W = rng.normal(size=(rows, columns))
    A = rng.binomial(1, expit(0.3 * W[:, :5].sum(axis=1)))
    signal = 0.3 * W[:, 2:8].sum(axis=1) + 0.5 * np.sin(2 * W[:, 0])
    y = rng.binomial(1, expit(signal + A)) if binary else signal + A + rng.normal(size=rows)
    truth = np.mean(expit(signal + 1) - expit(signal)) if binary else 1
    frame = pd.DataFrame(W).add_prefix("W").assign(A=A, Y=y)
    start = perf_counter()
    result = sptmle.estimate(frame, outcome="Y", treatment="A")
    seconds, row = perf_counter() - start, result.to_frame().iloc[0]
    return seconds, f"{row.estimate:.3f} (se {row.se:.3f}, truth {truth:.3f}). {result.notes[0]}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[10_000, 100_000, 250_000])
    parser.add_argument("--columns", type=int, default=20, help="covariates, 8 or more")
    options = parser.parse_args()
    if options.columns < 8:
        parser.error("--columns must be 8 or more: the outcome depends on the first 8.")
    in_fresh_process(analyse, 200, 20, True)
    for kind in ("binary", "continuous"):
        for rows in options.rows:
            (seconds, answer), peak = in_fresh_process(
                analyse, rows, options.columns, kind == "binary"
            )
            print(f"{kind}, {rows:,} rows: {seconds:.1f} s, {peak:.0f} MB. {answer}", flush=True)


if __name__ == "__main__":
    main()

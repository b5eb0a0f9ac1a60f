"""Set the results of this folder's studies beside the aims of docs/intervals.md, in Markdown."""

import argparse
from pathlib import Path

import pandas as pd

LEAST_COVERAGE, MOST_SE_RATIO, MOST_WILD = 0.92, 1.25, 0.01
# The interval score of a normal estimate with a known SD of 1, at a level of 0.95.
IDEAL_SCORE = 4.676


def measured(folder: Path) -> pd.DataFrame:
    """A row for each cell. A wild standard error is over three times the estimates' SD."""
    cells = pd.read_csv(folder / "performance.csv").set_index(["dgp", "n"])
    rows = pd.read_parquet(folder / "estimates.parquet").dropna(subset="se")
    rows = rows.join(cells["empirical_se"], on=["dgp", "n"])
    wild = (rows["se"] > 3 * rows["empirical_se"]).groupby([rows["dgp"], rows["n"]]).mean()
    return cells.assign(wild=wild).reset_index()


def line(cell: pd.Series) -> str:
    def marked(value: float, decimals: int, is_miss: bool) -> str:
        return f"**{value:.{decimals}f}**" if is_miss else f"{value:.{decimals}f}"

    entries = [
        f"`{cell['dgp']}`",
        str(cell["n"]),
        marked(cell["coverage"], 3, cell["coverage"] < LEAST_COVERAGE),
        f"{cell['interval_score'] / cell['empirical_se'] / IDEAL_SCORE:.2f}",
        marked(cell["median_se_ratio"], 2, cell["median_se_ratio"] > MOST_SE_RATIO),
        marked(cell["wild"], 3, cell["wild"] >= MOST_WILD),
        f"{cell['bias'] / cell['empirical_se']:.2f}",
        f"{cell['rmse']:.3g}",
    ]
    return f"| {' | '.join(entries)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, help="the studies' results")
    cells = pd.concat(map(measured, parser.parse_args().folders))
    print("| design | n | coverage | interval score | SE / SD | wild | bias / SD | RMSE |")
    print("| --- " * 8 + "|")
    for _, cell in cells.iterrows():
        print(line(cell))
    error = (cells["coverage_mcse"] ** 2).sum() ** 0.5 / len(cells)
    print(f"\nMean coverage {cells['coverage'].mean():.3f} ± {error:.3f}")


if __name__ == "__main__":
    main()

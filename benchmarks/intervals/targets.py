"""Set the results of this folder's studies beside the aims of docs/benchmarks.md, in Markdown."""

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


def by_size(values: pd.Series, decimals: int, misses: pd.Series | None = None) -> str:
    texts = values.map(f"{{:.{decimals}f}}".format)
    return " / ".join(texts if misses is None else texts.mask(misses, "**" + texts + "**"))


def line(name: str, cells: pd.DataFrame) -> str:
    coverage, ratio, wild = cells["coverage"], cells["median_se_ratio"], cells["wild"]
    entries = [
        f"`{name}`",
        by_size(cells["n"], 0),
        by_size(coverage, 3, coverage < LEAST_COVERAGE),
        by_size(cells["interval_score"] / cells["empirical_se"] / IDEAL_SCORE, 2),
        by_size(ratio, 2, ratio > MOST_SE_RATIO),
        by_size(100 * wild, 1, wild >= MOST_WILD),
    ]
    return f"| {' | '.join(entries)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, help="the studies' results")
    cells = pd.concat(map(measured, parser.parse_args().folders))
    print("| design | n | coverage | interval score | SE / SD | wild, % |")
    print("| --- " * 6 + "|")
    for name, own in cells.groupby("dgp", sort=False):
        print(line(name, own))
    error = (cells["coverage_mcse"] ** 2).sum() ** 0.5 / len(cells)
    print(f"\nMean coverage {cells['coverage'].mean():.3f} ± {error:.3f}")
    print(f"Failures: {cells['failures'].sum()}")


if __name__ == "__main__":
    main()

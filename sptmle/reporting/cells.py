"""Streams estimates.parquet one (DGP, n) cell at a time, so memory does not grow with a study."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sptmle.reporting.design import Design, damaged, require_file

_ESTIMATE_COLUMNS = ("estimate", "se", "ci_low", "ci_high")
_KEY_COLUMNS = ("dgp", "n", "replicate", "estimator", "truth", "error")


@dataclass(frozen=True)
class Replicates:
    """One estimator's successful replicates in a cell. Ratios are already on the log scale."""

    truth: float
    number: np.ndarray
    estimate: np.ndarray
    se: np.ndarray
    ci_low: np.ndarray
    ci_high: np.ndarray

    @property
    def has_interval(self) -> np.ndarray:
        return ~(np.isnan(self.ci_low) | np.isnan(self.ci_high))

    @property
    def covers(self) -> np.ndarray:
        return (self.ci_low <= self.truth) & (self.truth <= self.ci_high)

    def take(self, rows: np.ndarray) -> "Replicates":
        columns = (self.number, self.estimate, self.se, self.ci_low, self.ci_high)
        return Replicates(self.truth, *(column[rows] for column in columns))


@dataclass(frozen=True)
class Run:
    """All that one estimator did in a cell. `failures` maps replicate numbers to causes."""

    successes: Replicates
    failures: dict[int, str]
    diagnostics: dict[str, np.ndarray]


@dataclass(frozen=True)
class Cell:
    dgp: str
    n: int
    runs: dict[str, Run]


def read_cells(results: Path, design: Design, diagnostics: Sequence[str] = ()) -> Iterator[Cell]:
    path = require_file(results / "estimates.parquet")
    columns = [*_KEY_COLUMNS, *_ESTIMATE_COLUMNS, *diagnostics]
    try:
        with pq.ParquetFile(path) as file:
            for group in range(file.num_row_groups):
                table = file.read_row_group(group, columns=columns, use_threads=False)
                dgps, sizes = table["dgp"].unique(), table["n"].unique()
                if len(dgps) != 1 or len(sizes) != 1 or dgps[0].as_py() not in design.dgps:
                    raise damaged(path)
                yield Cell(dgps[0].as_py(), sizes[0].as_py(), _runs(table, design, diagnostics))
    except pa.ArrowInvalid as error:
        raise damaged(path) from error


def _runs(table: pa.Table, design: Design, diagnostics: Sequence[str]) -> dict[str, Run]:
    values = {
        name: np.asarray(table[name].cast(pa.float64()))
        for name in ("truth", *_ESTIMATE_COLUMNS, *diagnostics)
    }
    if design.log_scale:
        with np.errstate(divide="ignore", invalid="ignore"):
            for name in ("truth", "estimate", "ci_low", "ci_high"):
                # A bound at or below zero leaves that side of the interval open.
                values[name] = np.log(np.maximum(values[name], 0))
    everything = Replicates(
        float(values["truth"][0]),
        np.asarray(table["replicate"]),
        *(values[name] for name in _ESTIMATE_COLUMNS),
    )
    errors = table["error"].to_pylist()
    failed = np.asarray(table["error"].is_valid()) | ~np.isfinite(everything.estimate)
    unnamed = f"the estimate is not a {'positive, ' if design.log_scale else ''}finite number"
    estimators = table["estimator"].combine_chunks().dictionary_encode()
    codes = np.asarray(estimators.indices)
    runs = {}
    for code, name in enumerate(estimators.dictionary.to_pylist()):
        good = np.flatnonzero((codes == code) & ~failed)
        bad = np.flatnonzero((codes == code) & failed)
        runs[name] = Run(
            everything.take(good),
            {int(everything.number[row]): errors[row] or unnamed for row in bad},
            {column: values[column][good] for column in diagnostics},
        )
    return runs

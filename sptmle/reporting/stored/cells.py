"""Streams estimates.parquet one cell at a time, so that memory does not grow with a study."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sptmle.reporting.stored.study_record import StudyRecord, Target, damaged, require_file

# The first release did not store these.
_LATER_COLUMNS = ("p_value", "seconds")
_ESTIMATE_COLUMNS = ("estimate", "se", "ci_low", "ci_high", *_LATER_COLUMNS)
_KEY_COLUMNS = ("dgp", "n", "estimand", "replicate", "estimator", "truth", "error")


@dataclass(frozen=True)
class Replicates:
    """One estimator's successful replicates in a cell. Ratios are already on the log scale."""

    truth: float
    number: np.ndarray
    estimate: np.ndarray
    se: np.ndarray
    ci_low: np.ndarray
    ci_high: np.ndarray
    p_value: np.ndarray
    seconds: np.ndarray

    @property
    def has_interval(self) -> np.ndarray:
        return ~(np.isnan(self.ci_low) | np.isnan(self.ci_high))

    @property
    def covers(self) -> np.ndarray:
        return (self.ci_low <= self.truth) & (self.truth <= self.ci_high)

    def take(self, rows: np.ndarray) -> "Replicates":
        columns = (getattr(self, name) for name in ("number", *_ESTIMATE_COLUMNS))
        return Replicates(self.truth, *(column[rows] for column in columns))


@dataclass(frozen=True)
class Run:
    """All that one estimator did in a cell. `failures` maps replicate numbers to causes."""

    successes: Replicates
    failures: dict[int, str]
    diagnostics: dict[str, np.ndarray]


@dataclass(frozen=True)
class Cell:
    target: Target
    n: int
    runs: dict[str, Run]


def read_cells(
    results: Path, study: StudyRecord, diagnostics: Sequence[str] = ()
) -> Iterator[Cell]:
    path = require_file(results / "estimates.parquet")
    columns = [*_KEY_COLUMNS, *_ESTIMATE_COLUMNS, *diagnostics]
    try:
        with pq.ParquetFile(path) as file:
            stored = [name for name in columns if name in file.schema_arrow.names]
            for group in range(file.num_row_groups):
                table = file.read_row_group(group, columns=stored, use_threads=False)
                dgp, n, estimand = _only(table, "dgp"), _only(table, "n"), study.estimands[0]
                if "estimand" in stored:
                    estimand = _only(table, "estimand")
                target = study.targets.get((dgp, estimand))
                if target is None or n is None:
                    raise damaged(path)
                yield Cell(target, n, _runs(table, target, diagnostics))
    except (pa.ArrowInvalid, KeyError) as error:
        raise damaged(path) from error


def _only(table: pa.Table, column: str) -> Any:
    """The value that the column has throughout, or None."""
    values = table[column].unique()
    return values[0].as_py() if len(values) == 1 else None


def _numbers(table: pa.Table, column: str) -> np.ndarray:
    if column in _LATER_COLUMNS and column not in table.column_names:
        return np.full(len(table), np.nan)
    return np.asarray(table[column].cast(pa.float64()))


def _runs(table: pa.Table, target: Target, diagnostics: Sequence[str]) -> dict[str, Run]:
    values = {name: _numbers(table, name) for name in ("truth", *_ESTIMATE_COLUMNS, *diagnostics)}
    if target.log_scale:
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
    unnamed = f"the estimate is not a {'positive, ' if target.log_scale else ''}finite number"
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

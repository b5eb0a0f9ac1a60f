"""Streams estimates.parquet one cell at a time, so that memory does not grow with a study."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import isnan, nan
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sptmle.reporting.measures.replicates import COLUMNS, Replicates
from sptmle.reporting.stored.arrow_columns import Texts, numbers, texts
from sptmle.reporting.stored.study_record import (
    GROUP_COLUMNS,
    StudyRecord,
    Target,
    damaged,
    require_file,
)

_TEXT_COLUMNS = ("dgp", "estimand", *GROUP_COLUMNS, "estimator", "error", "warnings")
_REQUIRED_COLUMNS = {"dgp", "n", "replicate", "estimator", "truth", "estimate"}


@dataclass(frozen=True)
class EstimatorRows:
    """All that one estimator did in a cell. Failures and warnings are by replicate number."""

    successes: Replicates
    failures: dict[int, str]
    warnings: dict[int, list[str]]
    diagnostics: dict[str, np.ndarray]


@dataclass(frozen=True)
class CellEstimates:
    """`runs` lacks the estimators that do not answer the estimand.

    Where each replicate has its own truth, `truth` is their mean, which for a ratio is geometric,
    and `truth_sd` is their SD on the scale of the measures.
    """

    target: Target
    n: int
    truth: float
    truth_sd: float
    runs: dict[str, EstimatorRows]

    @property
    def has_truth(self) -> bool:
        return not isnan(self.truth_sd)


def read_cells(
    results: Path, study: StudyRecord, diagnostics: Sequence[str] = ()
) -> Iterator[CellEstimates]:
    path = require_file(results / "estimates.parquet")
    try:
        numeric = _stored(path, ("n", "replicate", *COLUMNS, *diagnostics), is_text=False)
        text = _stored(path, _TEXT_COLUMNS, is_text=True)
        if not _REQUIRED_COLUMNS.issubset(numeric + text):
            raise damaged(path)
        seen = set()
        with pq.ParquetFile(path, read_dictionary=text) as file:
            for index in range(file.num_row_groups):
                table = file.read_row_group(index, columns=numeric + text, use_threads=False)
                for cell in _cells(table, study, diagnostics):
                    if (cell.target, cell.n) in seen:
                        raise damaged(path)
                    seen.add((cell.target, cell.n))
                    yield cell
    except (pa.ArrowInvalid, KeyError) as error:
        raise damaged(path) from error


def group_columns(results: Path) -> list[str]:
    """Those of GROUP_COLUMNS that some row has a value in."""
    path = require_file(results / "estimates.parquet")
    try:
        stored = _stored(path, GROUP_COLUMNS, is_text=True)
        with pq.ParquetFile(path, read_dictionary=stored) as file:
            table = file.read(stored, use_threads=False)
    except pa.ArrowInvalid as error:
        raise damaged(path) from error
    return [name for name in stored if table[name].null_count < len(table)]


def _stored(path: Path, names: Sequence[str], is_text: bool) -> list[str]:
    """The kind matters, since a plug-in's numeric output may be called `arm` or `warnings`."""
    kinds = {field.name: not pa.types.is_primitive(field.type) for field in pq.read_schema(path)}
    return [name for name in names if kinds.get(name) is is_text]


def _cells(
    table: pa.Table, study: StudyRecord, diagnostics: Sequence[str]
) -> Iterator[CellEstimates]:
    values = {name: numbers(table, name) for name in ("n", "replicate", *COLUMNS, *diagnostics)}
    text = {name: texts(table, name) for name in _TEXT_COLUMNS}
    keys = [values["n"], *(text[name].codes for name in ("dgp", "estimand", *GROUP_COLUMNS))]
    for rows in _split(np.arange(len(table)), keys):
        first = {name: column.at(rows[0]) for name, column in text.items()}
        target = Target.of(first | {"estimand": first["estimand"] or next(iter(study.estimands))})
        yield _cell(target, rows, values, text, diagnostics, study)


def _split(rows: np.ndarray, keys: list[np.ndarray]) -> list[np.ndarray]:
    """The rows that agree in every key, in order of first appearance."""
    if not len(rows):
        return []
    rows = rows[np.lexsort([key[rows] for key in keys])]
    changes = np.flatnonzero(np.any([np.diff(key[rows]) for key in keys], axis=0)) + 1
    parts = [rows[start:stop] for start, stop in pairwise([0, *changes, len(rows)])]
    return sorted(parts, key=lambda part: part[0])


@np.errstate(all="ignore")
def _cell(
    target: Target,
    rows: np.ndarray,
    values: dict[str, np.ndarray],
    text: dict[str, Texts],
    diagnostics: Sequence[str],
    study: StudyRecord,
) -> CellEstimates:
    n, is_ratio = int(values["n"][rows[0]]), study.estimands[target.estimand].ratio
    record, number = study.truth(target, n), values["replicate"].astype(int)
    scaled: dict[str, Any] = {name: values[name] for name in COLUMNS}
    if is_ratio:
        # A bound at or below zero leaves that side of the interval open.
        on_log_scale = ("truth", "estimate", "ci_low", "ci_high")
        scaled |= {name: np.log(np.maximum(values[name], 0)) for name in on_log_scale}
    with_truth = rows[np.isfinite(scaled["truth"][rows])]
    # Each replicate counts once, however many estimators it has.
    with_truth = with_truth[np.unique(number[with_truth], return_index=True)[1]]
    truth, truth_sd = values["truth"][with_truth[0] if len(with_truth) else rows[0]], nan
    if len(with_truth):
        shifts = scaled["truth"][with_truth] - scaled["truth"][with_truth[0]]
        truth = truth * np.exp(shifts.mean()) if is_ratio else truth + shifts.mean()
        truth_sd = shifts.std(ddof=len(shifts) > 1)
    context: dict[str, Any] = {
        "truth_error": (record.truth_error or 0.0) / (truth if is_ratio and truth > 0 else 1),
        "efficient_variance": (record.efficiency_bound or nan) / n,
    }
    everything = Replicates(number, **scaled, **context)
    needed = ("estimate", "truth") if len(with_truth) else ("estimate",)
    runs = {}
    for own in _split(rows, [text["estimator"].codes]):
        causes = text["error"].by_row(own)
        for name in needed:
            for row in own[~np.isfinite(scaled[name][own])].tolist():
                cause = f"the {name} is not a {'positive, ' * is_ratio}finite number"
                causes[row] = causes.get(row) or cause
        estimator, good = text["estimator"].at(own[0]), own[~np.isin(own, list(causes))]
        runs[estimator] = EstimatorRows(
            replace(everything.take(good), level=study.level(estimator)),
            {int(number[row]): causes[row] for row in sorted(causes)},
            {
                int(number[row]): lines.splitlines()
                for row, lines in text["warnings"].by_row(own).items()
            },
            {name: values[name][good] for name in diagnostics},
        )
    reference = runs[study.reference].successes if study.reference in runs else None
    runs = {
        name: replace(runs[name], successes=replace(runs[name].successes, reference=reference))
        for name in study.estimators
        if name in runs
    }
    return CellEstimates(target, n, float(truth), float(truth_sd), runs)

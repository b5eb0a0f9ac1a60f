"""What went wrong in a finished study, in a few lines: failures, warnings and rough truths."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from sptmle.sweep.driver.terminal import counted

MOST_WARNINGS = 3
_PLACE = ("dgp", "n", "estimand", "arm")


def troubles(results: Path) -> Iterator[str]:
    for dgp in json.loads((results / "provenance.json").read_bytes())["dgps"]:
        if not all(truth["truth_precise"] for truth in dgp["truths"].values()):
            name = dgp["name"]
            yield f"The truth of {name!r} is less precise than 1e-4; provenance.json has its error."
    with (results / "estimates.parquet").open("rb") as stream:
        # An Arrow thread that still holds Python's bytes at exit aborts or hangs the process.
        file = pq.ParquetFile(stream, pre_buffer=False)
        yield from _failures(file)
        yield from _warnings(file)


def _failures(file: pq.ParquetFile) -> Iterator[str]:
    """The count, and the cause for each estimator that has no estimate at all in some cell."""
    failures = 0
    hopeless: dict[str, list[str]] = defaultdict(list)
    causes: dict[str, Counter[str]] = defaultdict(Counter)
    for place, by_estimator in _texts_by_cell(file, "error"):
        for name, found in by_estimator.items():
            failures += len(found) - found.count("")
            if all(found):
                hopeless[name].append(place)
                causes[name].update(found)
    if failures:
        count = counted(failures, "estimate")
        yield f"{count} failed. `sptmle status STUDY.yaml` gives the causes."
    for name, places in hopeless.items():
        others = f" and {counted(len(places) - 1, 'more cell')}" if len(places) > 1 else ""
        where = "" if len(places) == file.num_row_groups else f" of {places[0]}{others}"
        yield f"{name} failed on every replicate{where}: {causes[name].most_common(1)[0][0]}"


def _warnings(file: pq.ParquetFile) -> Iterator[str]:
    counts = Counter(
        (name, text)
        for _, by_estimator in _texts_by_cell(file, "warnings")
        for name, found in by_estimator.items()
        for text in "\n".join(found).splitlines()
        if text
    )
    for (name, text), count in counts.most_common(MOST_WARNINGS):
        yield f"{name} warned on {counted(count, 'estimate')}: {text}"
    if len(counts) > MOST_WARNINGS:
        more = counted(len(counts) - MOST_WARNINGS, "other warning")
        yield f"`sptmle status STUDY.yaml` gives {more}."


def _texts_by_cell(file: pq.ParquetFile, column: str) -> Iterator[tuple[str, dict[str, list[str]]]]:
    """Each cell that has any text in the column: its name, and each estimator's texts."""
    # A plug-in's numeric output may have the name of a column that this study does not use.
    names = {field.name for field in file.schema_arrow if field.type == pa.string()} | {"n"}
    for group in range(file.num_row_groups) if column in names else ():
        texts = file.read_row_group(group, [column], use_threads=False)[column]
        if texts.null_count == len(texts):
            continue
        labels = [name for name in (*_PLACE, "estimator") if name in names]
        cell = file.read_row_group(group, labels, use_threads=False)
        by_estimator = defaultdict(list)
        for name, text in zip(cell["estimator"].to_pylist(), texts.to_pylist(), strict=True):
            by_estimator[name].append(text or "")
        (first,) = cell.slice(0, 1).to_pylist()
        arm = f", arm {first['arm']}" if first.get("arm") is not None else ""
        yield "{dgp}, n = {n}, {estimand}".format_map(first) + arm, by_estimator

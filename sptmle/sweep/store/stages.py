"""The files made from the blocks, and whether they still match the study.

File times cannot tell: they survive neither a copy nor a change of config and back. Each stage
leaves a stamp instead, with digests of what it was made from and of what it made.
"""

import hashlib
from pathlib import Path

import sptmle
from sptmle.atomic import atomic_path
from sptmle.sweep.store.versions import digest

# In order. Each of the first two feeds all that follow it.
STAGES = {
    "aggregate": ("estimates.parquet", "provenance.json"),
    "tables": ("performance.csv", "performance.md", "performance.tex", "comparisons.csv"),
    "figures": ("performance.png", "performance.pdf"),
    "report": ("report.html",),
}


def source_digest(content: object) -> str:
    """Of what the final files are made from: this content, and the code that presents it."""
    return digest(content, sptmle.__version__, _reporting_code())


def _reporting_code() -> list[str]:
    """In a checkout, the tables and figures can change while the version number does not."""
    files = (Path(sptmle.__file__).parent / "reporting").rglob("*")
    sources = (path for path in files if path.is_file() and "__pycache__" not in path.parts)
    return [_file_digest(path) for path in sorted(sources)]


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _stamp_path(results: Path, stage: str) -> Path:
    return results / "cache" / f"{stage}.stamp"


def _stamp(results: Path, stage: str, made_from: str) -> bytes:
    return digest(made_from, [_file_digest(results / name) for name in STAGES[stage]]).encode()


def write_stamp(results: Path, stage: str, made_from: str) -> None:
    path = _stamp_path(results, stage)
    path.parent.mkdir(exist_ok=True)
    with atomic_path(path) as partial:
        partial.write_bytes(_stamp(results, stage, made_from))


def _is_current(results: Path, stage: str, made_from: str) -> bool:
    try:
        return _stamp_path(results, stage).read_bytes() == _stamp(results, stage, made_from)
    except FileNotFoundError:
        return False


def stale_stages(results: Path, made_from: str) -> list[str]:
    """The stages whose files are missing, altered or of another study, and those they feed."""
    stale: list[str] = []
    for stage in STAGES:
        if {"aggregate", "tables"} & {*stale} or not _is_current(results, stage, made_from):
            stale.append(stage)
    return stale


def discard(results: Path, stage: str) -> None:
    """Remove a stale stage's files, so that a run that stops leaves no old table behind."""
    _stamp_path(results, stage).unlink(missing_ok=True)
    for name in STAGES[stage]:
        (results / name).unlink(missing_ok=True)

"""The true values of each DGP, computed once and kept beside the blocks."""

import json
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple

from sptmle.atomic import atomic_path
from sptmle.study.dgps.base import Truth
from sptmle.sweep.store.cells import Cell
from sptmle.sweep.store.recorded_files import is_outdated
from sptmle.sweep.store.versions import digest

FIELDS = ("truth", "truth_error", "truth_precise", "efficiency_bound")


class StoredTruth(NamedTuple):
    # The `FIELDS`. None stands for a value that is not known, or that each sample has its own of.
    values: dict[str, Any]
    # How long it took, if that is known.
    seconds: float | None


def truth_key(cell: Cell) -> str:
    return digest(*cell.dgp.truth_key(cell.estimand, cell.arm, cell.n))


def truth_path(results: Path, cell: Cell) -> Path:
    key = truth_key(cell)
    tokens = cell.tokens_for(key)
    return results / "cache" / f"truth-{digest(key, tokens) if tokens else key}.json"


def as_stored(truth: Truth, seconds: float) -> StoredTruth:
    values = _known(truth.value), _known(truth.error), bool(truth.precise), _known(truth.bound)
    return StoredTruth(dict(zip(FIELDS, values, strict=True)), seconds)


def _known(number: float) -> float | None:
    return float(number) if isfinite(number) else None


def write_truth(results: Path, cell: Cell, truth: StoredTruth) -> None:
    path = truth_path(results, cell)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as partial:
        partial.write_text(json.dumps(truth.values | {"seconds": truth.seconds}))


def read_truth(results: Path, cell: Cell) -> StoredTruth | None:
    try:
        stored = json.loads(truth_path(results, cell).read_bytes())
        truth = StoredTruth({field: stored[field] for field in FIELDS}, stored.get("seconds"))
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    return None if is_outdated(stored.get("data", {}), cell.dgp.plugins) else truth

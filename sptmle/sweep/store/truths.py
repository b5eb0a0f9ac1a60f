"""The true values of each DGP, computed once and kept beside the blocks."""

import json
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple

from sptmle.atomic import atomic_path
from sptmle.study.config import Study
from sptmle.study.dgps.structural import DGP
from sptmle.study.plugins.source import DataRecord, changed_data, data_read_by
from sptmle.study.truth.integration import TRUTH_VERSION, compute_truth
from sptmle.sweep.store.versions import digest

FIELDS = ("truth", "truth_error", "truth_precise", "efficiency_bound")


class StoredTruth(NamedTuple):
    # The `FIELDS`. None stands for a value that is not known.
    values: dict[str, Any]
    data: DataRecord


def truths_of(study: Study) -> dict[tuple[str, str], StoredTruth]:
    """By the DGP's name and the estimand."""
    return {
        (dgp.name, estimand): _truth_of(study.results, dgp, estimand)
        for dgp in study.dgps
        for estimand in study.estimands
    }


def _truth_of(results: Path, dgp: DGP, estimand: str) -> StoredTruth:
    key = digest(dgp.fingerprint, estimand, TRUTH_VERSION)
    path = results / "cache" / f"truth-{key}.json"
    stored = _read(path, dgp)
    if stored is None:
        truth = compute_truth(dgp, estimand)
        values = _known(truth.value), _known(truth.error), bool(truth.precise), _known(truth.bound)
        stored = StoredTruth(dict(zip(FIELDS, values, strict=True)), data_read_by(dgp.plugins))
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as partial:
            partial.write_text(json.dumps(stored.values | {"data": stored.data}))
    return stored


def _known(number: float) -> float | None:
    return float(number) if isfinite(number) else None


def _read(path: Path, dgp: DGP) -> StoredTruth | None:
    try:
        stored = json.loads(path.read_bytes())
        # Without a record, nothing says which data a plug-in's truth is of.
        data = stored["data"] if dgp.plugins else {}
        truth = StoredTruth({field: stored[field] for field in FIELDS}, data)
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    return None if changed_data(dgp.plugins, data) else truth

"""The true value of each DGP, computed once and kept beside the blocks."""

import json
from math import isfinite
from pathlib import Path
from typing import Any

from sptmle.atomic import atomic_path
from sptmle.study.config import Study
from sptmle.study.truth import TRUTH_VERSION, compute_truth
from sptmle.sweep.versions import digest

FIELDS = ("truth", "truth_error", "truth_precise", "efficiency_bound")


def truths_of(study: Study) -> list[dict[str, Any]]:
    """For each DGP in order, its `FIELDS`. None stands for a value that is not known."""
    truths = []
    for dgp in study.dgps:
        key = digest(dgp.fingerprint, study.estimand, TRUTH_VERSION)
        path = study.results / "cache" / f"truth-{key}.json"
        record = _read(path)
        if record is None:
            truth = compute_truth(dgp, study.estimand)
            values = _known(truth.value), _known(truth.error), bool(truth.precise)
            record = dict(zip(FIELDS, (*values, _known(truth.bound)), strict=True))
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_path(path) as partial:
                partial.write_text(json.dumps(record))
        truths.append(record)
    return truths


def _known(number: float) -> float | None:
    return float(number) if isfinite(number) else None


def _read(path: Path) -> dict[str, Any] | None:
    try:
        stored = json.loads(path.read_bytes())
        return {field: stored[field] for field in FIELDS}
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None

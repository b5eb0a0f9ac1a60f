"""What a finished study was, as its provenance.json records it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sptmle.errors import InputError
from sptmle.estimators.settings import RATIOS

FORMAT_VERSION = 1
DEFAULT_LEVEL = 0.95


@dataclass(frozen=True)
class Design:
    """`dgps` and `estimators` map names to their records, in the order of the study file."""

    provenance: dict[str, Any]
    dgps: dict[str, dict[str, Any]]
    estimators: dict[str, dict[str, Any]]

    @property
    def estimand(self) -> str:
        return self.provenance["estimand"]

    @property
    def log_scale(self) -> bool:
        return self.estimand in RATIOS

    @property
    def sample_sizes(self) -> list[int]:
        return sorted(self.provenance["sample_sizes"])

    @property
    def parameters(self) -> list[str]:
        return list(dict.fromkeys(name for dgp in self.dgps.values() for name in dgp["parameters"]))

    def level(self, estimator: str) -> float:
        """The nominal coverage of an estimator's intervals."""
        level = self.estimators[estimator]["definition"].get("level")
        # A plug-in's option of this name may mean something else.
        return level if isinstance(level, float) and 0 < level < 1 else DEFAULT_LEVEL

    def caption(self) -> str:
        scale = ", on the log scale" if self.log_scale else ""
        return f"Estimand {self.estimand}{scale}; {self.provenance['replicates']} replicates a cell"


def read_design(results: Path) -> Design:
    path = require_file(results / "provenance.json")
    try:
        provenance = json.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise damaged(path) from error
    if provenance["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer sptmle. Upgrade sptmle to read it.")
    return Design(
        provenance,
        dgps={dgp["name"]: dgp for dgp in provenance["dgps"]},
        estimators={estimator["name"]: estimator for estimator in provenance["estimators"]},
    )


def require_file(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"{path} is missing. Run the study to make it.")
    return path


def damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged or was edited. Delete it and run the study again: "
        "it is rebuilt from the stored replicates."
    )

"""What a finished study was, as its provenance.json records it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sptmle.errors import InputError
from sptmle.estimators.settings import RATIOS
from sptmle.reporting.estimand_names import ESTIMAND_NAMES
from sptmle.reporting.measure_names import FIGURE_MEASURES, TABLE_MEASURES

FORMAT_VERSION = 1
DEFAULT_LEVEL = 0.95
_TRUTH_KEYS = ("truth", "truth_error", "truth_precise", "efficiency_bound")


@dataclass(frozen=True)
class Target:
    """One estimand in one DGP. None is unknown. The bound is for the logarithm of a ratio."""

    dgp: str
    estimand: str
    truth: float | None
    truth_error: float | None
    truth_precise: bool
    efficiency_bound: float | None

    @property
    def log_scale(self) -> bool:
        return self.estimand in RATIOS


@dataclass(frozen=True)
class StudyRecord:
    """`dgps` and `estimators` map names to their records, in the order of the study file."""

    provenance: dict[str, Any]
    dgps: dict[str, dict[str, Any]]
    estimators: dict[str, dict[str, Any]]
    estimands: list[str]
    # By DGP and estimand, with all the DGPs of one estimand together.
    targets: dict[tuple[str, str], Target]

    @property
    def chosen_measures(self) -> Sequence[str]:
        return self.provenance.get("measures") or ()

    @property
    def figure_measures(self) -> Sequence[str]:
        return self.chosen_measures or FIGURE_MEASURES

    @property
    def table_measures(self) -> Sequence[str]:
        return self.chosen_measures or TABLE_MEASURES

    @property
    def sample_sizes(self) -> list[int]:
        return sorted(self.provenance["sample_sizes"])

    @property
    def parameters(self) -> list[str]:
        return list(dict.fromkeys(name for dgp in self.dgps.values() for name in dgp["parameters"]))

    def targets_of(self, dgp: str) -> list[Target]:
        return [self.targets[dgp, estimand] for estimand in self.estimands]

    def level(self, estimator: str) -> float:
        """The nominal coverage of an estimator's intervals."""
        level = self.estimators[estimator]["definition"].get("level")
        # A plug-in's option of this name may mean something else.
        return level if isinstance(level, float) and 0 < level < 1 else DEFAULT_LEVEL

    def caption(self, *estimands: str) -> str:
        """For results on these estimands, or on all."""
        shown = estimands or self.estimands
        if len(shown) == 1:
            subject = f"Estimand {shown[0]}{', on the log scale' if shown[0] in RATIOS else ''}"
        else:
            scale = ", with ratios on the log scale" if {*shown} & {*RATIOS} else ""
            subject = f"Estimands {', '.join(shown)}{scale}"
        return f"{subject}; {self.provenance['replicates']} replicates a cell"

    def title(self, subject: str, estimand: str) -> str:
        """The subject, and the estimand if the study has several."""
        if len(self.estimands) == 1:
            return subject
        return f"{'Log ' if estimand in RATIOS else ''}{ESTIMAND_NAMES[estimand].short}: {subject}"


def read_study_record(results: Path) -> StudyRecord:
    path = require_file(results / "provenance.json")
    try:
        provenance = json.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise damaged(path) from error
    if provenance["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer sptmle. Upgrade sptmle to read it.")
    estimands = provenance.get("estimands") or [provenance["estimand"]]
    return StudyRecord(
        provenance,
        dgps={dgp["name"]: dgp for dgp in provenance["dgps"]},
        estimators={estimator["name"]: estimator for estimator in provenance["estimators"]},
        estimands=estimands,
        targets={
            (dgp["name"], estimand): _target(dgp, estimand)
            for estimand in estimands
            for dgp in provenance["dgps"]
        },
    )


def _target(dgp: dict[str, Any], estimand: str) -> Target:
    # A file from before studies had several estimands keeps the truth beside the DGP's name.
    record = dgp["truths"][estimand] if "truths" in dgp else dgp
    return Target(dgp["name"], estimand, *(record[key] for key in _TRUTH_KEYS))


def require_file(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"{path} is missing. Run the study to make it.")
    return path


def damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged or was edited. Delete it and run the study again: "
        "it is rebuilt from the stored replicates."
    )

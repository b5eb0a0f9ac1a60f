"""What a finished study was, as its provenance.json records it."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from sptmle.errors import InputError
from sptmle.reporting.estimand_names import ESTIMAND_NAMES, EstimandName

FORMAT_VERSION = 1
DEFAULT_LEVEL = 0.95
# Columns of text that tell apart several answers to one estimand. A study may have none of them.
GROUP_COLUMNS = ("arm", "subgroup")

# A line of the performance table or of the comparisons, by column.
Row = dict[str, Any]


class Target(NamedTuple):
    """What is estimated: an estimand in a DGP, perhaps for one group, such as (("arm", "2"),)."""

    dgp: str
    estimand: str
    group: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "Target":
        group = tuple((column, row[column]) for column in GROUP_COLUMNS if row.get(column))
        return cls(row["dgp"], row["estimand"], group)


class TruthRecord(NamedTuple):
    """None is unknown. The bound is for the logarithm of a ratio."""

    truth_error: float | None = None
    truth_precise: bool = True
    efficiency_bound: float | None = None


@dataclass(frozen=True)
class StudyRecord:
    """`dgps`, `estimators` and `estimands` are by name, in the order of the study file."""

    provenance: dict[str, Any]
    dgps: dict[str, dict[str, Any]]
    estimators: dict[str, dict[str, Any]]
    estimands: dict[str, EstimandName]

    @property
    def chosen_measures(self) -> list[str]:
        return self.provenance.get("measures") or []

    @property
    def figure(self) -> dict[str, Any]:
        return self.provenance.get("figure") or {}

    @property
    def reference(self) -> str:
        """The estimator that the others are compared with."""
        return self.provenance.get("reference") or next(iter(self.estimators))

    @property
    def replicates(self) -> int:
        return self.provenance["replicates"]

    @property
    def sample_sizes(self) -> list[int]:
        return sorted(self.provenance["sample_sizes"])

    @property
    def parameters(self) -> list[str]:
        return list(dict.fromkeys(name for dgp in self.dgps.values() for name in dgp["parameters"]))

    @property
    def true_methods(self) -> dict[str, str]:
        """The method that ran, for each estimator that asked for it under another name."""
        return {
            name: record["method"]
            for name, record in self.estimators.items()
            if record.get("method") not in (None, record["definition"].get("method", name))
        }

    def level(self, estimator: str) -> float:
        """The nominal coverage of an estimator's intervals."""
        record = self.estimators[estimator]
        level = record.get("level") or record["definition"].get("level")
        # A plug-in's option of this name may mean something else.
        return level if isinstance(level, float) and 0 < level < 1 else DEFAULT_LEVEL

    def truth(self, target: Target, n: int) -> TruthRecord:
        dgp, cell = self.dgps[target.dgp], {**dict(target.group), "n": n}
        # A file from before studies had several estimands keeps the truth beside the DGP's name.
        whole = (dgp["truths"].get(target.estimand) or {}) if "truths" in dgp else dgp
        matches = (
            group
            for group in whole.get("groups", ())
            if all(group.get(key) in (None, cell.get(key)) for key in (*GROUP_COLUMNS, "n"))
        )
        record = next(matches, whole)
        return TruthRecord(
            **{key: record[key] for key in TruthRecord._fields if record.get(key) is not None}
        )

    def by_target(self, rows: Iterable[Row]) -> dict[Target, list[Row]]:
        """With all the DGPs of one estimand together, and otherwise in the order of the rows."""
        groups: dict[Target, list[Row]] = {}
        for row in rows:
            groups.setdefault(Target.of(row), []).append(row)
        places = {name: place for place, name in enumerate(self.estimands)}
        return dict(sorted(groups.items(), key=lambda item: places[item[0].estimand]))

    def title(self, target: Target, *details: str) -> str:
        """It names the estimand only if the study has several."""
        subject = ", ".join([target.dgp, *map(" ".join, target.group), *details])
        if len(self.estimands) == 1:
            return subject
        estimand = self.estimands[target.estimand]
        return f"{'Log ' if estimand.ratio else ''}{estimand.title}: {subject}"

    def caption(self, *estimands: str) -> str:
        """For results on these estimands, or on all."""
        shown = estimands or list(self.estimands)
        has_ratio = any(self.estimands[name].ratio for name in shown)
        if len(shown) == 1:
            subject = f"Estimand {shown[0]}{', on the log scale' * has_ratio}"
        else:
            subject = f"Estimands {', '.join(shown)}{', with ratios on the log scale' * has_ratio}"
        return f"{subject}; {self.replicates} replicates a cell"


def read_study_record(results: Path) -> StudyRecord:
    path = require_file(results / "provenance.json")
    try:
        provenance = json.loads(path.read_text(encoding="utf-8"))
        if provenance["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer sptmle. Upgrade sptmle to read it.")
        details = provenance.get("estimand_details") or {}
        return StudyRecord(
            provenance,
            dgps={dgp["name"]: dgp for dgp in provenance["dgps"]},
            estimators={estimator["name"]: estimator for estimator in provenance["estimators"]},
            estimands={
                name: _estimand(name, details.get(name) or {})
                for name in provenance.get("estimands") or [provenance["estimand"]]
            },
        )
    except (json.JSONDecodeError, UnicodeError, KeyError, TypeError) as error:
        raise damaged(path) from error


def _estimand(name: str, details: dict[str, Any]) -> EstimandName:
    given = {key: details[key] for key in EstimandName._fields if details.get(key) is not None}
    return ESTIMAND_NAMES.get(name, EstimandName(name, name))._replace(**given)


def require_file(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"{path} is missing. Run the study to make it.")
    return path


def damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged or was edited. Delete it and run the study again: "
        "it is rebuilt from the stored replicates."
    )

"""What an estimator is shown of a sample that has a design or missing values."""

from dataclasses import replace
from typing import Any, NamedTuple

from sptmle.estimators.records import Sample
from sptmle.study.seeds import digest

KEYS: dict[str, Any] = {
    "use_design": {
        "description": "Whether it sees weights, clusters and strata.",
        "type": "boolean",
    },
    "missing": {"enum": ["adjust", "drop"]},
}


class View(NamedTuple):
    use_design: bool = True
    missing: str = "adjust"

    def changed(self) -> dict[str, Any]:
        return {x: value for x, value in self._asdict().items() if value != self._field_defaults[x]}

    def added_to(self, fingerprint: str) -> str:
        return digest([fingerprint, self.changed()]) if self.changed() else fingerprint

    def of(self, sample: Sample) -> Sample:
        if self.use_design:
            return sample
        return replace(sample, weights=None, clusters=None, strata=None, randomized=False)


def taken_from(entry: dict[str, Any]) -> View:
    """The entry is left with its other keys."""
    return View(**{key: entry.pop(key) for key in KEYS if key in entry})

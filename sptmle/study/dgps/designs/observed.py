"""`observed`: for the outcome or a covariate, whether it is seen."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from sptmle.errors import InputError, suggest
from sptmle.estimators.records import Sample
from sptmle.study.dgps.designs.base import FORMULA, DesignPart, Units, holds, probe
from sptmle.study.formula.definition import Written
from sptmle.study.formula.names import expand_ranges, natural
from sptmle.study.formula.process import FormulaProcess

ADVICE = "For a chance p of being seen, write bernoulli(p)."


class Observed(DesignPart):
    keys: ClassVar = {
        "observed": {
            "description": "For Y or a covariate, a formula that is 1 where it is seen.",
            "type": "object",
            "minProperties": 1,
            "additionalProperties": FORMULA,
        }
    }

    def _texts(self) -> dict[str, str]:
        texts: dict[str, str] = {}
        for key, text in self.entry["observed"].items():
            for name in expand_ranges([key]):
                if name in texts:
                    raise InputError(f"observed has {name} twice. Keep one formula.")
                texts[name] = text
        return {name: texts[name] for name in sorted(texts, key=natural)}

    def formulas(self) -> dict[str, Written]:
        return {_place(name): Written(text, ("A", "Y")) for name, text in self._texts().items()}

    def describe(self) -> dict[str, str]:
        return {_place(key): text for key, text in self.entry["observed"].items()}

    def check(self, process: FormulaProcess) -> None:
        known, units = ["Y", *process.covariates.values()], probe(process)
        for name in self._texts():
            if name not in known:
                advice = "" if name in ("A", *process.latent) else suggest(name, known)
                raise InputError(
                    f"observed is for Y or a covariate, and {name} is neither. {advice}"
                )
            if not holds(units, _place(name), ADVICE).any():
                raise InputError(
                    f"{_place(name)}: it is never 1, so {name} is never seen. {ADVICE}"
                )

    def recorded(self, units: Units, sample: Sample) -> Sample:
        columns, names = np.column_stack([sample.W, sample.Y]), np.array([*sample.covariates, "Y"])
        for name in self._texts():
            columns[np.ix_(~holds(units, _place(name), ADVICE), names == name)] = np.nan
        return replace(sample, W=columns[:, :-1].copy(), Y=columns[:, -1].copy())


def _place(name: str) -> str:
    return f"observed {name}"

"""`subgroup`: estimators fit the whole sample, and the estimands average over some of its rows."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from sptmle.errors import InputError
from sptmle.estimators.records import Sample
from sptmle.study.dgps.designs.base import FORMULA, DesignPart, Units, holds, probe, refuse_draws
from sptmle.study.formula.definition import Written
from sptmle.study.formula.process import FormulaProcess

MEMBER = "subgroup condition"
ADVICE = "Write a condition on covariates, such as sex == 1 or age > 65."


class Subgroup(DesignPart):
    keys: ClassVar = {"subgroup": FORMULA}

    def formulas(self) -> dict[str, Written]:
        return {MEMBER: Written(self.entry["subgroup"])}

    def columns(self) -> tuple[str, ...]:
        return ("subgroup",)

    def check(self, process: FormulaProcess) -> None:
        refuse_draws(process, MEMBER, ADVICE)
        holds(probe(process), MEMBER, ADVICE)
        members = holds(probe(process, extremes=False), MEMBER, ADVICE)
        if members.all() or not members.any():
            whom = "nearly everyone" if members.any() else "hardly anyone"
            raise InputError(f"{MEMBER}: it holds for {whom}. {ADVICE}")

    def recorded(self, units: Units, sample: Sample) -> Sample:
        return replace(sample, subgroups=holds(units, MEMBER, ADVICE).astype(np.intp))

    def target(self, process: FormulaProcess, restricted_time: bool) -> FormulaProcess:
        return replace(process, weights=(*process.weights, MEMBER), has_bound=False)

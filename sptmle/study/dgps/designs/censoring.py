"""`censoring` and `competing`: the outcome is a time, and only the first of the times is seen."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from sptmle.errors import InputError
from sptmle.estimators.records import Oracle, Sample
from sptmle.study.dgps.designs.base import FORMULA, DesignPart, Units, probe
from sptmle.study.formula.definition import Written
from sptmle.study.formula.distributions import require
from sptmle.study.formula.parse import Node
from sptmle.study.formula.process import FormulaProcess

CENSORING, COMPETING = "censoring time", "competing time"
# How follow-up ended, for the outcome, a competing event and censoring: a tie goes to the first.
CODES = {"outcome": 1.0, COMPETING: 2.0, CENSORING: 0.0}


class Censoring(DesignPart):
    keys: ClassVar = {"censoring": FORMULA, "competing": FORMULA}

    def formulas(self) -> dict[str, Written]:
        if self.horizon is None:
            raise InputError(
                "its outcome is a time, so the study needs a horizon, by which risks are "
                "compared. Add one at the top, as in `horizon: 5`."
            )
        if "Y" in self.entry.get("observed", {}):
            raise InputError("a time is lost by censoring. Take Y out of observed.")
        given = {COMPETING: ("competing", ("A",)), CENSORING: ("censoring", ("A", "Y"))}
        return {
            place: Written(self.entry[key], follows)
            for place, (key, follows) in given.items()
            if key in self.entry
        }

    def identity(self) -> object:
        return self.horizon

    def describe(self) -> dict[str, str]:
        return super().describe() | {"horizon": f"{self.horizon:g}"}

    def columns(self) -> tuple[str, ...]:
        return ("time",)

    def check(self, process: FormulaProcess) -> None:
        units = probe(process)
        for_covariates, for_treatment, for_outcome = process.draws.split(units.points)
        population = process.population(for_covariates)
        outcome = population.outcome(population.treatment(for_treatment), for_outcome)
        times = self._times(units, outcome)
        if np.isin(outcome, (0, 1)).all():
            raise InputError(
                "outcome: with censoring it is the time of the event, not whether it happened. "
                "Write a time, such as exponential(rate)."
            )
        if CENSORING in times and (longest := times[CENSORING].max()) < (self.horizon or 0):
            raise InputError(
                f"{CENSORING}: nobody is followed beyond {longest:.3g}, but the horizon is "
                f"{self.horizon:g}. Choose an earlier horizon."
            )

    def recorded(self, units: Units, sample: Sample) -> Sample:
        times = self._times(units, sample.Y)
        stacked, codes = np.array([*times.values()]), np.array([CODES[place] for place in times])
        return replace(
            sample,
            Y=codes[stacked.argmin(axis=0)],
            times=stacked.min(axis=0),
            horizon=self.horizon,
            binary_outcome=True,
            oracle=sample.oracle and _PropensityOnly(sample.oracle),
        )

    def _times(self, units: Units, outcome: np.ndarray) -> dict[str, np.ndarray]:
        places = list(self.formulas())
        times = {"outcome": outcome, **dict(zip(places, units.values(*places), strict=True))}
        for place, values in times.items():
            advice = "Draw it from exponential, weibull, lognormal or gamma."
            require(values >= 0, values, True, f"{place}: a time cannot be negative", advice)
        return times

    def target(self, process: FormulaProcess, restricted_time: bool) -> FormulaProcess:
        """The outcome becomes whether the event comes first and by the horizon.

        The restricted time is the area above that risk's curve: the horizon times the chance of
        no such event by a time that is uniform up to the horizon.
        """
        zero, one, horizon = (Node("number", value=x) for x in (0.0, 1.0, self.horizon or 0.0))
        uniform = Node("draw", "uniform", (zero, horizon), process.draws.outcome)
        limit = uniform if restricted_time else horizon
        if COMPETING in process.extras:
            limit = Node("function", "min", (limit, Node("variable", COMPETING)))
        outcome = Node("by", "", (process.outcome, limit))
        if restricted_time:
            no_event = Node("operator", "+", (one, Node("operator", "negate", (outcome,))))
            outcome = Node("operator", "*", (horizon, no_event))
        return replace(process, outcome=outcome, has_bound=False)


@dataclass(frozen=True)
class _PropensityOnly:
    whole: Oracle

    def propensity(self) -> np.ndarray:
        return self.whole.propensity()

    def outcome(self) -> np.ndarray:
        raise InputError("the oracle has no hazard for a time outcome. Fit a model, such as glm.")

"""One replicate of a structural DGP: its rows, what is seen of them, and its own effect."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from sptmle.errors import InputError
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.records import Sample
from sptmle.groups import crossed
from sptmle.study.dgps.base import Drawn
from sptmle.study.dgps.designs.base import DesignPart, Rows, Source, Units
from sptmle.study.dgps.designs.censoring import COMPETING, Censoring
from sptmle.study.dgps.process import Process, is_binary
from sptmle.study.formula.process import FormulaProcess
from sptmle.study.seeds import uniforms
from sptmle.study.truth.oracle import DGPOracle

if TYPE_CHECKING:
    import pandas as pd

# The effect in a replicate's own rows.
SAMPLE_EFFECT = "sate"


@dataclass(frozen=True)
class Mechanism:
    """How samples of one size come about. Only formulas can have designs."""

    process: Process
    designs: Sequence[DesignPart]
    binary_outcome: bool

    @property
    def _formulas(self) -> FormulaProcess:
        assert isinstance(self.process, FormulaProcess)
        return self.process

    @cached_property
    def rows_for_each(self) -> float:
        return float(np.prod([design.rows_for_each(self._formulas) for design in self.designs]))

    def rows(self, seed: int, n: int) -> Rows:
        source: Source = self._independent_rows
        for design in self.designs:
            source = partial(design.rows, self._formulas, source)
        return source(seed, n)

    def _independent_rows(self, seed: int, n: int) -> Rows:
        return Rows(uniforms(seed, sum(self.process.draws), n))

    def sample(self, rows: Rows) -> Sample:
        for_covariates, for_treatment, for_outcome = self.process.draws.split(rows.points)
        population = self.process.population(for_covariates)
        covariates = population.covariates()
        treatment = population.treatment(for_treatment)
        outcome = population.outcome(treatment, for_outcome)
        if self.binary_outcome and not is_binary(outcome):
            raise InputError("outcome: it was taken for binary, but has a rare third value.")
        sample = Sample(
            covariates,
            treatment,
            outcome,
            self.binary_outcome,
            tuple(self.process.covariates.values()),
            weights=rows.weights,
            clusters=None if rows.clusters is None else crossed(rows.clusters),
            strata=rows.strata,
            oracle=DGPOracle(self.process, for_covariates),
        )
        for design in self.designs:
            sample = design.recorded(Units(self._formulas, rows.points), sample)
        return sample

    @property
    def is_row_by_row(self) -> bool:
        """Whether a row's values, to the last bit, depend on nothing but its own uniforms."""
        process = self.process
        return isinstance(process, FormulaProcess) and not (self.designs or process.joints)

    def samples(self, many: list[Rows]) -> Iterator[Sample]:
        """Several of one size, from one pass through the formulas. It must be `is_row_by_row`."""
        whole = self.sample(Rows(np.hstack([rows.points for rows in many])))
        columns = (
            each.reshape(len(many), len(each) // len(many), *each.shape[1:])
            for each in (whole.W, whole.A, whole.Y)
        )
        for rows, W, A, Y in zip(many, *columns, strict=True):
            oracle = DGPOracle(self.process, rows.points[: self.process.draws.covariates])
            yield Sample(
                W.copy(), A.copy(), Y.copy(), self.binary_outcome, whole.covariates, oracle=oracle
            )

    def require_suitable(self, estimand: str) -> None:
        """Refuse an estimand that is not for this kind of outcome or treatment."""
        definition = DEFINITIONS[estimand]
        has_times = any(isinstance(design, Censoring) for design in self.designs)
        if definition.is_odds and not (self.binary_outcome or has_times):
            raise InputError(f"{estimand} needs a binary outcome, and this is not. Use ate.")
        if definition.is_time and not has_times:
            raise InputError(
                f"{estimand} needs an outcome that is a time. Add `censoring`, or use ate."
            )
        if definition.is_time and COMPETING in self._formulas.extras:
            raise InputError(f"{estimand} has no one meaning with competing events. Use ate.")
        if 1 in definition.among and self.process.arms > 2:
            raise InputError(
                f"{estimand} is for two arms: it would be over other people for each. Use ate."
            )

    def target(self, restricted_time: bool = False) -> Process:
        """The process whose independent rows have the same truth."""
        if not self.designs:
            return self.process
        return reduce(
            lambda process, design: design.target(process, restricted_time),
            self.designs,
            self._formulas,
        )


class StructuralDrawn(Drawn):
    def __init__(self, model: Mechanism, rows: Rows, sample: Sample) -> None:
        self._model, self._rows, self._sample = model, rows, sample

    def sample(self) -> Sample:
        return self._sample

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        sample = self._sample
        columns: dict[str, Any] = dict(zip(self._model.process.covariates, sample.W.T, strict=True))
        columns |= {"A": sample.A.astype(int), "Y": sample.Y}
        of_designs = {
            "cluster": sample.clusters,
            "stratum": self._rows.strata,
            "weight": sample.weights,
            "subgroup": sample.subgroups,
            "time": sample.times,
        }
        return pd.DataFrame(columns | {k: x for k, x in of_designs.items() if x is not None})

    def truth(self, estimand: str, arm: str | None) -> float | None:
        if estimand != SAMPLE_EFFECT:
            return None
        process, sample = self._model.target(), self._sample
        for_covariates, _, for_outcome = process.draws.split(self._rows.points)
        population = process.population(for_covariates)
        control, treated = (
            population.outcome(np.full(len(sample.A), given), for_outcome)
            for given in (0.0, float(arm or 1))
        )
        effects = treated - control
        own = effects if sample.subgroups is None else effects[sample.subgroups == 1]
        return float(own.mean()) if len(own) else np.nan

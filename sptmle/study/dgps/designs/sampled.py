"""`sampled`: each row's chance of being in the sample, whose inverse is its weight."""

from dataclasses import replace
from itertools import count
from typing import ClassVar

import numpy as np

from sptmle.errors import InputError
from sptmle.study.dgps.designs.base import (
    FORMULA,
    DesignPart,
    Rows,
    Source,
    Units,
    probe,
    refuse_draws,
)
from sptmle.study.formula.definition import Written
from sptmle.study.formula.distributions import require
from sptmle.study.formula.process import FormulaProcess
from sptmle.study.seeds import derive_seed, uniforms

CHANCE = "chance of being sampled"
# Below this share of the population, a replicate would draw for minutes.
SMALLEST_SHARE = 1e-5
# For one batch of candidates.
MAX_UNIFORMS = 2**22


class Sampled(DesignPart):
    keys: ClassVar = {"sampled": FORMULA}

    def formulas(self) -> dict[str, Written]:
        return {CHANCE: Written(self.entry["sampled"], ("A", "Y"))}

    def columns(self) -> tuple[str, ...]:
        return ("weight",)

    def check(self, process: FormulaProcess) -> None:
        refuse_draws(process, CHANCE, "Give the chance itself, as in 0.1 + 0.9*Y.")
        if "randomization" in self.entry and process.ancestors([CHANCE]) & {"A", "Y"}:
            raise InputError(
                f"{CHANCE}: it uses A or Y, but randomization assigns the treatment after the "
                "sample is drawn. Use only covariates, or remove randomization."
            )
        _chances(probe(process))
        if (share := _chances(probe(process, extremes=False)).mean()) < SMALLEST_SHARE:
            raise InputError(
                f"{CHANCE}: it keeps only {share:.2g} of the rows, which is too slow to draw. "
                "Multiply it by a constant, which changes nothing but the scale of the weights."
            )

    def rows(self, process: FormulaProcess, source: Source, seed: int, n: int) -> Rows:
        if "clusters" in self.entry:
            # Here n counts the clusters, and people are sampled within them.
            return _thinned(process, source(seed, n), seed)
        largest = max(n, MAX_UNIFORMS // sum(process.draws))
        batches: list[Rows] = []
        for number in count():
            stream = derive_seed("candidates", seed, number)
            batches.append(_thinned(process, source(stream, min(4 * n << number, largest)), stream))
            if sum(batch.points.shape[1] for batch in batches) >= n:
                break
        points = np.hstack([batch.points for batch in batches])[:, :n]
        return Rows(points, weights=1 / _chances(Units(process, points)))


def _thinned(process: FormulaProcess, rows: Rows, seed: int) -> Rows:
    chances = _chances(Units(process, rows.points))
    kept = uniforms(derive_seed("sampled", seed), 1, len(chances))[0] < chances
    return replace(rows.take(kept), weights=1 / chances[kept])


def _chances(units: Units) -> np.ndarray:
    (chances,) = units.values(CHANCE)
    advice = "No weight can stand for rows that are never sampled. Wrap it in expit() or clip()."
    problem = f"{CHANCE}: it must be above 0 and at most 1"
    require((chances > 0) & (chances <= 1), chances, True, problem, advice)
    return chances

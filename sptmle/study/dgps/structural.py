"""A DGP whose truth is computed: formulas with any designs, or a plug-in."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

from sptmle.errors import require_choice
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.records import Sample
from sptmle.study.dgps.base import DGP, PER_SAMPLE, Drawn, Truth
from sptmle.study.dgps.designs.base import Rows
from sptmle.study.dgps.plugin import PluginProcess
from sptmle.study.dgps.process import Process, at_place, probe_points
from sptmle.study.dgps.structural_sample import SAMPLE_EFFECT, Mechanism, StructuralDrawn
from sptmle.study.plugins.source import Plugin
from sptmle.study.truth.integration import TRUTH_VERSION, integrated_truth, require_defined

# For the samples that are drawn together.
MAX_UNIFORMS = 2**20
EXAMPLE_ROWS = 200
FEWEST_EXAMPLE_CLUSTERS = 40


@dataclass(frozen=True)
class StructuralDGP(DGP):
    # By the study's sample sizes in rising order, or by one of them if no formula uses n.
    models: dict[int, Mechanism]
    doubts: tuple[str, ...]

    @cached_property
    def model(self) -> Mechanism:
        return self.models[max(self.models)]

    @property
    def process(self) -> Process:
        return self.model.process

    @property
    def plugins(self) -> tuple[Plugin, ...]:
        return (self.process.plugin,) if isinstance(self.process, PluginProcess) else ()

    @property
    def arms(self) -> tuple[str, ...]:
        return tuple(map(str, range(1, self.process.arms))) if self.process.arms > 2 else ()

    @property
    def warnings(self) -> list[str]:
        return list(self.doubts)

    def describe(self) -> dict[str, str]:
        texts = self.process.describe()
        for design in self.model.designs:
            texts |= design.describe()
        return texts

    def shape(self, n: int) -> tuple[int, int]:
        return ceil(n * self._at(n).rows_for_each), len(self.process.covariates)

    def require_defined(self, estimand: str) -> None:
        with at_place(f"DGP {self.name!r}"):
            require_choice("estimand", estimand, [*DEFINITIONS, SAMPLE_EFFECT])
            if estimand == SAMPLE_EFFECT:
                return
            for model in self.models.values():
                model.require_suitable(estimand)
                for arm in range(1, self.process.arms):
                    require_defined(_target(model, estimand), estimand, arm)

    def truth(self, estimand: str, arm: str | None, n: int) -> Truth:
        if estimand == SAMPLE_EFFECT:
            return PER_SAMPLE
        with at_place(f"DGP {self.name!r}"):
            return integrated_truth(_target(self._at(n), estimand), estimand, int(arm or 1))

    def truth_key(self, estimand: str, arm: str | None, n: int) -> tuple[object, ...]:
        further = {"arm": arm, "n": n if self.process.uses_n else None}
        key = self.fingerprint, estimand, TRUTH_VERSION
        return (*key, further) if any(further.values()) else key

    def draw(self, seed: int, n: int) -> Drawn:
        model = self._at(n)
        rows = model.rows(seed, n)
        return StructuralDrawn(model, rows, model.sample(rows))

    def draw_together(self, seeds: list[int], n: int) -> list[Drawn]:
        model = self._at(n)
        if not model.is_row_by_row or len(seeds) * n * sum(model.process.draws) > MAX_UNIFORMS:
            return []
        rows = [model.rows(seed, n) for seed in seeds]
        return [
            StructuralDrawn(model, *each) for each in zip(rows, model.samples(rows), strict=True)
        ]

    def example(self) -> Sample:
        if self.model.designs:
            n = max(FEWEST_EXAMPLE_CLUSTERS, round(EXAMPLE_ROWS / self.model.rows_for_each))
            return self.model.sample(self.model.rows(0, n))
        # The DGP has passed on these points: a rare fault elsewhere stays a counted failure.
        points = probe_points(sum(self.process.draws), rows=1)
        return self.model.sample(Rows(points[:, :EXAMPLE_ROWS]))

    def _at(self, n: int) -> Mechanism:
        if not self.process.uses_n:
            return self.model
        return self.models.get(n) or replace(self.model, process=self.process.at(n))


def _target(model: Mechanism, estimand: str) -> Process:
    return model.target(DEFINITIONS[estimand].is_time).essential()

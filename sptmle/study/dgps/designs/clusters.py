"""`clusters`: n clusters of people, who share the uniforms of what is drawn once for a cluster."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from sptmle.errors import InputError
from sptmle.study.dgps.designs.base import FORMULA, DesignPart, Rows, Source, Units, probe
from sptmle.study.formula.definition import Written
from sptmle.study.formula.distributions import COUNT, require
from sptmle.study.formula.names import SAMPLE_SIZE, as_typed, expand_ranges
from sptmle.study.formula.process import FormulaProcess
from sptmle.study.seeds import derive_seed

SIZE = "cluster size"
MAX_MEAN_SIZE = 100_000
_VARIABLES = {"type": "object", "additionalProperties": FORMULA}


def shared_names(entry: Mapping[str, Any]) -> set[str]:
    """The variables, and perhaps A, that are drawn once for each cluster."""
    clusters = entry.get("clusters", {})
    names = expand_ranges([*clusters.get("covariates", {}), *clusters.get("latent", {})])
    return {*names, *(["A"] if "treatment" in clusters else [])}


def require_shared(entry: Mapping[str, Any], process: FormulaProcess, name: str) -> None:
    formula = process.formulas[name]
    for other in sorted(set(formula.inputs) - shared_names(entry) - {SAMPLE_SIZE}):
        raise InputError(
            f"{formula.place}: it is the same for a whole cluster, but uses {as_typed(other)}, "
            "which differs between its people. Use only what is defined under clusters."
        )


class Clusters(DesignPart):
    keys: ClassVar = {
        "clusters": {
            "description": "The size of a cluster, and what is drawn once for each.",
            "type": "object",
            "required": ["size"],
            "additionalProperties": False,
            "properties": {
                "size": FORMULA,
                "covariates": _VARIABLES,
                "latent": _VARIABLES,
                "treatment": FORMULA,
            },
        }
    }

    def flattened(self, entry: Mapping[str, Any]) -> Mapping[str, Any]:
        flat = dict(entry)
        for key, shared in entry["clusters"].items():
            own = entry.get(key, {})
            if key == "treatment":
                if key in entry:
                    raise InputError("treatment is given for clusters and for people. Keep one.")
                flat[key] = shared
            elif key != "size":
                if isinstance(own, list) or (key == "covariates" and "data" in entry and not own):
                    raise InputError(
                        "clusters has covariates, so give the DGP's own as a mapping, as in "
                        "covariates: {age: age}."
                    )
                for name in sorted(own.keys() & shared.keys()):
                    raise InputError(f"{name} is defined for clusters and for people. Keep one.")
                flat[key] = own | shared
        return flat

    def formulas(self) -> dict[str, Written]:
        return {SIZE: Written(self.entry["clusters"]["size"])}

    def identity(self) -> object:
        return sorted(shared_names(self.entry))

    def describe(self) -> dict[str, str]:
        clusters = self.entry["clusters"]
        shared = [*clusters.get("latent", {}), *clusters.get("covariates", {})]
        shared += ["A"] if "treatment" in clusters else []
        once = {"drawn once for each cluster": ", ".join(shared)} if shared else {}
        return super().describe() | once | {"n counts": "clusters"}

    def columns(self) -> tuple[str, ...]:
        return ("cluster",)

    def check(self, process: FormulaProcess) -> None:
        for name in [*sorted(shared_names(self.entry)), SIZE]:
            require_shared(self.entry, process, name)
        _sizes(probe(process))
        if not 1 <= (mean := self.rows_for_each(process)) <= MAX_MEAN_SIZE:
            raise InputError(
                f"{SIZE}: its mean is {mean:.3g}. Make it from 1 to {MAX_MEAN_SIZE:,} people."
            )

    def rows_for_each(self, process: FormulaProcess) -> float:
        return float(_sizes(probe(process, extremes=False)).mean())

    def rows(self, process: FormulaProcess, source: Source, seed: int, n: int) -> Rows:
        of_clusters = source(derive_seed("clusters", seed), n).points
        clusters = np.repeat(np.arange(n), _sizes(Units(process, of_clusters)))
        points = source(seed, len(clusters)).points
        first = process.draws.covariates
        slots = process.slots | {"A": range(first, first + process.draws.treatment)}
        shared = [slot for name in [*shared_names(self.entry), SIZE] for slot in slots[name]]
        points[shared] = of_clusters[shared][:, clusters]
        return Rows(points, clusters)

    def target(self, process: FormulaProcess, restricted_time: bool) -> FormulaProcess:
        """A person is from a cluster with a chance in proportion to its size."""
        return replace(process, weights=(*process.weights, SIZE), has_bound=False)


def _sizes(units: Units) -> np.ndarray:
    (sizes,) = units.values(SIZE)
    problem = f"{SIZE}: it must be a whole number that is not negative"
    advice = "Write a number, or a draw such as discrete_uniform(5, 15) or 1 + poisson(9)."
    require(COUNT.contains(sizes), sizes, True, problem, advice)
    return sizes.astype(np.intp)

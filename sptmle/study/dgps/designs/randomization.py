"""`randomization`: the treatment's uniforms are spread evenly, so each arm gets its exact share."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from sptmle.errors import InputError
from sptmle.estimators.records import Sample
from sptmle.groups import crossed
from sptmle.study.dgps.designs.base import (
    FORMULA,
    DesignPart,
    Rows,
    Source,
    Units,
    probe,
    refuse_draws,
)
from sptmle.study.dgps.designs.clusters import require_shared, shared_names
from sptmle.study.formula.definition import Written
from sptmle.study.formula.distributions import SUM_TOLERANCE
from sptmle.study.formula.names import expand_ranges
from sptmle.study.formula.process import FormulaProcess
from sptmle.study.seeds import derive_seed, uniforms

BLOCK_SIZE = "randomization block_size"
# Among the strata, each cluster is randomized on its own.
CLUSTER = "cluster"
MAX_BLOCK_SIZE = 10_000
# Of one stratifying variable. More means that it is continuous.
MAX_LEVELS = 250


class Randomization(DesignPart):
    keys: ClassVar = {
        "randomization": {
            "description": "complete, or permuted blocks within optional strata.",
            "type": ["string", "object"],
            "if": {"type": "string"},
            "then": {"enum": ["complete"]},
            "required": ["block_size"],
            "additionalProperties": False,
            "properties": {
                "block_size": FORMULA,
                "strata": {"type": "array", "minItems": 1, "uniqueItems": True, "items": FORMULA},
            },
        }
    }

    @property
    def _blocks(self) -> dict[str, Any]:
        return {} if self.entry["randomization"] == "complete" else self.entry["randomization"]

    @property
    def _within_clusters(self) -> bool:
        return "clusters" in self.entry and CLUSTER in self._blocks.get("strata", ())

    @property
    def _strata(self) -> dict[str, Written]:
        texts = expand_ranges(self._blocks.get("strata", ()))
        texts = [text for text in texts if not (self._within_clusters and text == CLUSTER)]
        return {
            f"randomization stratum {i}": Written(text, groups=True)
            for i, text in enumerate(texts, 1)
        }

    def formulas(self) -> dict[str, Written]:
        return (
            {BLOCK_SIZE: Written(self._blocks["block_size"]), **self._strata}
            if self._blocks
            else {}
        )

    def identity(self) -> object:
        return self._within_clusters

    def describe(self) -> dict[str, str]:
        text = f"permuted blocks of {self._blocks['block_size']}" if self._blocks else "complete"
        strata = ", ".join(self._blocks.get("strata", ()))
        return {"randomization": f"{text}, within {strata}" if strata else text}

    def columns(self) -> tuple[str, ...]:
        return ("stratum",) if "strata" in self._blocks else ()

    def check(self, process: FormulaProcess) -> None:
        if not process.treatment.is_draw("bernoulli", "categorical") or process.draws.treatment > 1:
            raise InputError(
                "randomization takes each arm's share from the treatment. Write that as "
                "bernoulli(p) or categorical(p0, p1, ...), with no other draw."
            )
        units = probe(process, extremes=False)
        self._check_strata(process, units)
        for_covariates, for_treatment, _ = process.draws.split(units.points)
        shares = process.population(for_covariates).chances(for_treatment).mean
        strata = crossed(np.zeros(shares.shape[1]), *units.values(*self._strata))
        if crossed(strata, *shares).max() > strata.max():
            raise InputError(
                "randomization needs one share for a whole stratum, but the treatment's varies. "
                "Make it a constant, or list what it uses under strata."
            )
        if self._blocks:
            places = shares * (size := _block_size(units))
            for uneven in places[abs(places - places.round()) > SUM_TOLERANCE * size][:1]:
                raise InputError(
                    f"{BLOCK_SIZE}: a block of {size} would hold {uneven:.3g} people of an arm. "
                    "Choose a size that gives each arm a whole number, and write a third as 1/3."
                )

    def _check_strata(self, process: FormulaProcess, units: Units) -> None:
        assigns_clusters = "A" in shared_names(self.entry)
        if assigns_clusters and self._within_clusters:
            raise InputError(
                "randomization is within each cluster, but the whole cluster has one treatment. "
                "Take cluster out of strata, or treatment out of clusters."
            )
        for place, written in self._strata.items():
            refuse_draws(process, place, "Make that a covariate, and name it here.")
            if assigns_clusters:
                require_shared(self.entry, process, place)
            if len(np.unique(units.values(place))) > MAX_LEVELS:
                raise InputError(
                    f"{place}: {written.text} has too many values to stratify by. Cut it into "
                    f'groups, as in strata: ["{written.text} > 0"].'
                )

    def rows(self, process: FormulaProcess, source: Source, seed: int, n: int) -> Rows:
        rows = source(seed, n)
        units, count = Units(process, rows.points), rows.points.shape[1]
        labels = units.values(*self._strata)
        # What is assigned: each row, or each cluster.
        assigned = np.arange(count)
        if rows.clusters is not None:
            labels += [rows.clusters] if self._within_clusters else []
            assigned = rows.clusters if "A" in shared_names(self.entry) else assigned
        strata = crossed(np.zeros(count), *labels)
        _, first, assigned = np.unique(assigned, return_index=True, return_inverse=True)
        size = _block_size(units) if self._blocks else len(first)
        spread = _permuted_blocks(strata[first], size, derive_seed("randomization", seed))
        rows.points[process.draws.covariates] = spread[assigned]
        return replace(rows, strata=strata if labels else None)

    def recorded(self, units: Units, sample: Sample) -> Sample:
        # Strata that cut across clusters are no strata of the clusters, on which a variance rests.
        cut_across = sample.clusters is not None and "A" not in shared_names(self.entry)
        return replace(sample, randomized=True, strata=None if cut_across else sample.strata)

    def target(self, process: FormulaProcess, restricted_time: bool) -> FormulaProcess:
        """Balance helps an inefficient estimator, but leaves the bound as it is."""
        return process


def _block_size(units: Units) -> int:
    node, (sizes,) = units.process.extras[BLOCK_SIZE], units.values(BLOCK_SIZE)
    if node.draws() or np.ptp(sizes) or sizes[0] % 1 or not 2 <= sizes[0] <= MAX_BLOCK_SIZE:
        raise InputError(f"{BLOCK_SIZE}: give one whole number from 2 to {MAX_BLOCK_SIZE:,}.")
    return int(sizes[0])


def _permuted_blocks(strata: np.ndarray, size: int, seed: int) -> np.ndarray:
    """Uniforms, of which each block has one in each of `size` equal cells.

    A stratum fills its blocks in the order of the rows, so its last block may be incomplete.
    """
    order, counts = np.argsort(strata, kind="stable"), np.bincount(strata)
    position = np.empty_like(order)
    position[order] = np.arange(len(strata)) - np.repeat(np.cumsum(counts) - counts, counts)
    block = crossed(strata, position // size)
    noise = uniforms(seed, block.max() + 1, size + 1)
    cells = np.argsort(noise[:, 1:], axis=1)
    # A random place within the cells keeps each row's chance exact where the share does not divide.
    return (cells[block, position % size] + noise[block, 0]) / size

"""Reads and checks the entry of a built-in, formula or plug-in DGP, and expands its grid."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sptmle.errors import InputError, suggest
from sptmle.study.context import Context
from sptmle.study.dgps.designs import DESIGNS
from sptmle.study.dgps.designs.base import DesignPart
from sptmle.study.dgps.designs.censoring import Censoring
from sptmle.study.dgps.parameters import parameter_grid
from sptmle.study.dgps.plugin import plugin_process
from sptmle.study.dgps.process import Process, at_place, is_binary, probe_points
from sptmle.study.dgps.structural import EXAMPLE_ROWS, StructuralDGP
from sptmle.study.dgps.structural_sample import Mechanism
from sptmle.study.dgps.structural_schema import KEYS
from sptmle.study.formula.cohort import DATA_WARNINGS
from sptmle.study.formula.definition import Written, read_definition
from sptmle.study.formula.process import FormulaProcess
from sptmle.study.grids import member_name
from sptmle.study.plugins.source import read_plugin
from sptmle.study.seeds import digest

BUILT_IN: dict[str, dict[str, Any]] = {
    name: {
        "name": name,
        "covariates": {"W1": "uniform(-1, 1)", "W2": "uniform(-1, 1)"},
        "treatment": f"bernoulli(expit({log_odds}))",
        "outcome": "bernoulli(expit(W1 + 2*W2))",
    }
    for name, log_odds in {
        "linear": "W1 + 2*W2",
        "sinusoidal": "3*cos(2*pi*sqrt(W1**2 + W2**2))",
        "step": "W1*W2 > 0",
    }.items()
}


def expand(entry: str | Mapping[str, Any], context: Context) -> list[StructuralDGP]:
    """The checked DGPs of one entry of a study file: one for each point of its grid."""
    if isinstance(entry, str) or set(entry) == {"name"}:
        name = entry if isinstance(entry, str) else entry["name"]
        if name not in BUILT_IN:
            raise InputError(
                f"Unknown DGP {name!r}. {suggest(name, BUILT_IN)} "
                "A DGP of your own needs a name with covariates, treatment and outcome."
            )
        entry = BUILT_IN[name]
    family = entry["name"]
    with at_place(f"DGP {family!r}"):
        grid = parameter_grid(entry.get("parameters", {}))
        designs = [kind(entry, context.horizon) for kind in DESIGNS if kind.keys.keys() & entry]
        process_for = _read_entry(entry, designs, context.base_dir)

    members = []
    for point in grid:
        name = member_name(family, point.values())
        parameters = {key: choice.value for key, choice in point.items()}
        with at_place(f"DGP {name!r}"):
            process = process_for(parameters)
            models = _checked_models(process, designs, context.sample_sizes or [EXAMPLE_ROWS])
        identity = process.identity()
        if designs:
            identity = [
                identity,
                {next(iter(design.keys)): design.identity() for design in designs},
            ]
        doubts = tuple(_doubts(process, designs, context))
        members.append(StructuralDGP(name, family, parameters, digest(identity), models, doubts))
    return members


def _doubts(process: Process, designs: list[DesignPart], context: Context) -> Iterator[str]:
    if text := process.describe().get(DATA_WARNINGS):
        yield text
    if context.horizon is not None and not any(isinstance(each, Censoring) for each in designs):
        yield (
            "the study has a horizon, but this DGP has no censoring, so its outcome is not taken "
            f"for a time. If it is one, add `censoring: {context.horizon:g}`."
        )


def _read_entry(
    entry: Mapping[str, Any], designs: list[DesignPart], base_dir: Path
) -> Callable[[Mapping[str, float]], Process]:
    """Read what the members of a grid share, once. Gives the process for some parameters."""
    if "plugin" in entry:
        for key in sorted(KEYS.keys() & entry.keys() - {"plugin"}):
            raise InputError(f"it has both plugin and {key}. Give a plug-in or formulas, not both.")
        return partial(plugin_process, read_plugin(entry["plugin"], base_dir))
    extras: dict[str, Written] = {}
    for design in designs:
        entry = design.flattened(entry)
        extras |= design.formulas()
    for key in (
        ("treatment", "outcome") if "data" in entry else ("covariates", "treatment", "outcome")
    ):
        if key not in entry:
            raise InputError(f"{key} is missing. Give covariates (or data), treatment and outcome.")
    if "data" in entry:
        # It brings in pandas, which other studies do without.
        from sptmle.study.dgps.plasmode import read_plasmode

        return read_plasmode(entry, extras, base_dir).process
    if isinstance(entry["covariates"], list):
        raise InputError(
            "covariates lists columns, but it has no data. Add `data: FILE`, or give each "
            'covariate a formula, as in {W: "normal(0, 1)"}.'
        )
    return read_definition(entry, extras).process


def _checked_models(
    process: Process, designs: list[DesignPart], sample_sizes: Sequence[int]
) -> dict[int, Mechanism]:
    sized = {n: process.at(n) for n in (sample_sizes if process.uses_n else sample_sizes[:1])}
    binary = True
    for n, each in sized.items():
        with at_place(f"at n = {n}") if process.uses_n else nullcontext():
            binary &= _probe(each)
            for design in designs:
                assert isinstance(each, FormulaProcess)
                design.check(each)
    for column in sorted({name for x in designs for name in x.columns()} & {*process.covariates}):
        raise InputError(
            f"its design adds a column {column} to each sample, and a covariate has that name "
            "too. Rename the covariate."
        )
    return {n: Mechanism(each, designs, binary) for n, each in sized.items()}


def _probe(process: Process) -> bool:
    """Try each part of the DGP. Gives whether Y is binary."""
    for_covariates, for_treatment, for_outcome = process.draws.split(
        probe_points(sum(process.draws), process.rows)
    )
    population = process.population(for_covariates)
    n = len(population.covariates())
    population.treatment(for_treatment)
    binary = True
    for arm in range(process.arms):
        binary &= is_binary(population.outcome(np.full(n, float(arm)), for_outcome))
        population.outcome_moments(arm, for_outcome)
    return binary

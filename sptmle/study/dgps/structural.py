"""The DGPs of a study: built in, written as formulas, or plugged in, and their parameter grids."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sptmle.errors import InputError, require_choice, suggest
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.records import Sample
from sptmle.study.dgps.base import DGP, Context, Drawn, Truth
from sptmle.study.dgps.parameters import parameter_grid
from sptmle.study.dgps.plugin import PluginProcess, plugin_process
from sptmle.study.dgps.process import Process, at_place, probe_points
from sptmle.study.formula.cohort import DATA_WARNINGS
from sptmle.study.formula.definition import read_definition
from sptmle.study.grids import member_name
from sptmle.study.plugins.source import Plugin, read_plugin
from sptmle.study.seeds import digest, uniforms
from sptmle.study.truth.integration import TRUTH_VERSION, compute_truth, require_defined
from sptmle.study.truth.oracle import DGPOracle

if TYPE_CHECKING:
    import pandas as pd

EXAMPLE_ROWS = 200
FORMULA_KEYS = ("covariates", "treatment", "outcome", "latent", "data")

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


@dataclass(frozen=True)
class _Drawn(Drawn):
    drawn: Sample
    columns: tuple[str, ...]

    def sample(self) -> Sample:
        return self.drawn

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        columns = dict(zip(self.columns, self.drawn.W.T, strict=True))
        return pd.DataFrame(columns | {"A": self.drawn.A.astype(int), "Y": self.drawn.Y})


@dataclass(frozen=True)
class StructuralDGP(DGP):
    binary_outcome: bool
    process: Process

    @property
    def n_covariates(self) -> int:
        return len(self.process.covariates)

    @property
    def plugins(self) -> tuple[Plugin, ...]:
        return (self.process.plugin,) if isinstance(self.process, PluginProcess) else ()

    def describe(self) -> dict[str, str]:
        return self.process.describe()

    @property
    def warnings(self) -> list[str]:
        text = self.describe().get(DATA_WARNINGS)
        return [text] if text else []

    def shape(self, n: int) -> tuple[int, int]:
        return n, self.n_covariates

    def require_defined(self, estimand: str) -> None:
        require_choice("estimand", estimand, DEFINITIONS)
        require_defined(self, estimand)

    def truth(self, estimand: str, arm: str | None, n: int) -> Truth:
        return compute_truth(self, estimand)

    def truth_key(self, estimand: str, arm: str | None, n: int) -> tuple[object, ...]:
        return self.fingerprint, estimand, TRUTH_VERSION

    def draw(self, seed: int, n: int) -> Drawn:
        sample = self.sample(uniforms(seed, sum(self.process.draws), n))
        return _Drawn(sample, tuple(self.process.covariates))

    def example(self) -> Sample:
        # The DGP has passed on these points: a rare fault elsewhere stays a counted failure.
        return self.sample(probe_points(sum(self.process.draws), rows=1)[:, :EXAMPLE_ROWS])

    def sample(self, points: np.ndarray) -> Sample:
        """The observations that a (draws, n) array of uniforms maps to."""
        for_covariates, for_treatment, for_outcome = self.process.draws.split(points)
        population = self.process.population(for_covariates)
        covariates = population.covariates()
        treatment = population.treatment(for_treatment)
        outcome = population.outcome(treatment, for_outcome)
        if self.binary_outcome and not _is_binary(outcome):
            raise InputError("outcome: it was taken for binary, but has a rare third value.")
        names = tuple(self.process.covariates.values())
        oracle = DGPOracle(self.process, for_covariates.copy())
        return Sample(covariates, treatment, outcome, self.binary_outcome, names, oracle=oracle)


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
        process_for = _read_entry(entry, context.base_dir)

    members = []
    for point in grid:
        name = member_name(family, point.values())
        parameters = {key: choice.value for key, choice in point.items()}
        with at_place(f"DGP {name!r}"):
            process = process_for(parameters)
            binary = _probe(process)
        fingerprint = digest(process.identity())
        members.append(StructuralDGP(name, family, parameters, fingerprint, binary, process))
    return members


def _read_entry(
    entry: Mapping[str, Any], base_dir: Path
) -> Callable[[Mapping[str, float]], Process]:
    """Read what the members of a grid share, once. Gives the process for some parameters."""
    if "plugin" in entry:
        for key in FORMULA_KEYS:
            if key in entry:
                raise InputError(
                    f"it has both plugin and {key}. Give a plug-in or formulas, not both."
                )
        return partial(plugin_process, read_plugin(entry["plugin"], base_dir))
    for key in ("treatment", "outcome") if "data" in entry else FORMULA_KEYS[:3]:
        if key not in entry:
            raise InputError(f"{key} is missing. Give covariates (or data), treatment and outcome.")
    if "data" in entry:
        # It brings in pandas, which other studies do without.
        from sptmle.study.dgps.plasmode import read_plasmode

        return read_plasmode(entry, base_dir).process
    if isinstance(entry["covariates"], list):
        raise InputError(
            "covariates lists columns, but it has no data. Add `data: FILE`, or give each "
            'covariate a formula, as in {W: "normal(0, 1)"}.'
        )
    return read_definition(entry).process


def _is_binary(values: np.ndarray) -> bool:
    return bool(np.all((values == 0) | (values == 1)))


def _probe(process: Process) -> bool:
    """Try each part of the DGP. Gives whether Y is binary."""
    for_covariates, for_treatment, for_outcome = process.draws.split(
        probe_points(sum(process.draws), process.rows)
    )
    population = process.population(for_covariates)
    n = len(population.covariates())
    population.treatment(for_treatment)
    outcomes = []
    for arm in 0, 1:
        outcomes.append(population.outcome(np.full(n, float(arm)), for_outcome))
        population.outcome_moments(arm, for_outcome)
    return all(map(_is_binary, outcomes))

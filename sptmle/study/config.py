"""A study, checked in full before any job starts."""

from collections import Counter
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from sptmle.errors import InputError
from sptmle.study.dgps.process import at_place, probe_points
from sptmle.study.dgps.structural import DGP, expand_dgp
from sptmle.study.estimators.entries import Estimator, read_estimator
from sptmle.study.file.estimator_grids import expand_estimator
from sptmle.study.file.schema import validated
from sptmle.study.file.yaml_file import read_study_file
from sptmle.study.formula.cohort import DATA_WARNINGS
from sptmle.study.grids import MAX_MEMBERS
from sptmle.study.truth.integration import require_defined

TRIAL_ROWS = 200


@dataclass(frozen=True)
class Study:
    """Self-contained when pickled: it holds the source of its plug-ins."""

    results: Path
    seed: int
    replicates: int
    sample_sizes: tuple[int, ...]
    estimands: tuple[str, ...]
    # What the tables and the figure show; None leaves the choice to the report.
    measures: tuple[str, ...] | None
    dgps: tuple[DGP, ...]
    estimators: tuple[Estimator, ...]
    replicate_timeout: float
    block_size: int | None
    dask: Mapping[str, Any]
    _config: dict[str, Any] = field(repr=False)

    @property
    def warnings(self) -> list[str]:
        """What is suspicious in the DGPs' data files, without being a mistake for certain."""
        found = {dgp.family: dgp.describe().get(DATA_WARNINGS) for dgp in self.dgps}
        return [f"DGP {family!r}: {text}" for family, text in found.items() if text]

    def resolved(self) -> dict[str, Any]:
        """The study file with its overrides and defaults. Plug-in paths are as they were given."""
        return deepcopy(self._config)


def load_study(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a study file. Overrides are merged into it as `snakemake --config` merges them."""
    path = Path(path)
    return resolve_study(_merged(read_study_file(path), overrides or {}), path.parent)


def resolve_study(raw: Mapping[str, Any], base_dir: Path) -> Study:
    """Check a study. Plug-ins are looked for in `base_dir`, then in the working directory."""
    config = validated(raw)
    config["sample_sizes"].sort()
    entries = _expanded("estimators", map(expand_estimator, config["estimators"]))
    estimators = [read_estimator(entry, Path(base_dir)) for entry in entries]
    _require_unique("estimators", (estimator.name for estimator in estimators))
    dgps = _expanded("dgps", (expand_dgp(entry, Path(base_dir)) for entry in config["dgps"]))
    _require_unique("dgps", (e if isinstance(e, str) else e["name"] for e in config["dgps"]))
    _require_unique("dgps", (dgp.name for dgp in dgps))
    estimands = config["estimand"]
    estimands = (estimands,) if isinstance(estimands, str) else tuple(estimands)
    for dgp, estimand in product(dgps, estimands):
        require_defined(dgp, estimand)
    _try_estimators(estimators, dgps, max(config["sample_sizes"]), estimands)
    return Study(
        results=Path(config["results"]).expanduser(),
        seed=config["seed"],
        replicates=config["replicates"],
        sample_sizes=tuple(config["sample_sizes"]),
        estimands=estimands,
        measures=tuple(config["measures"]) if "measures" in config else None,
        dgps=tuple(dgps),
        estimators=tuple(estimators),
        replicate_timeout=config["replicate_timeout"],
        block_size=config.get("block_size"),
        dask=config.get("dask", {}),
        _config=config,
    )


def _merged(base: Any, overrides: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(overrides, Mapping)):
        return overrides
    return {**base, **{key: _merged(base.get(key), value) for key, value in overrides.items()}}


def _expanded(key: str, grids: Iterable[list[Any]]) -> list[Any]:
    members: list[Any] = []
    for grid in grids:
        members += grid
        if len(members) > MAX_MEMBERS:
            raise InputError(f"{key}: a study holds at most {MAX_MEMBERS}. Split it in two.")
    return members


def _require_unique(key: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{key}: duplicate name {name!r}. Give each entry its own `name`.")


def _try_estimators(
    estimators: list[Estimator], dgps: list[DGP], largest_n: int, estimands: tuple[str, ...]
) -> None:
    # The members of a grid have the same covariates, but each has an oracle of its own.
    typical = {
        (dgp.family, dgp.binary_outcome, dgp.n_covariates): dgp.name for dgp in dgps
    }.values()
    with_oracle = [each for each in estimators if "oracle" in each.options.values()]
    for dgp in dgps if with_oracle else [dgp for dgp in dgps if dgp.name in typical]:
        with at_place(f"DGP {dgp.name!r}"):
            # The DGP has passed on these points: a rare fault elsewhere stays a counted failure.
            sample = dgp.sample(probe_points(sum(dgp.process.draws), rows=1)[:, :TRIAL_ROWS])
        for estimator in estimators if dgp.name in typical else with_oracle:
            with at_place(f"Estimator {estimator.name!r}, on DGP {dgp.name!r}"):
                estimator.try_on(sample, largest_n, estimands)

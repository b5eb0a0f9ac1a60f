"""A study, checked in full before any job starts."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from sptmle.errors import InputError, require_choice
from sptmle.study.dgps.base import DGP, Context
from sptmle.study.dgps.kinds import expand_dgp
from sptmle.study.dgps.process import at_place
from sptmle.study.estimators.entries import Estimator, read_estimator
from sptmle.study.file.estimator_grids import expand_estimator
from sptmle.study.file.schema import validated
from sptmle.study.file.yaml_file import read_study_file
from sptmle.study.grids import MAX_MEMBERS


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
    figure: Mapping[str, Any]
    # The estimator that the others are compared with.
    reference: str | None
    horizon: float | None
    # Files and folders that any of the user's functions may read, relative to `base_dir`.
    inputs: tuple[str, ...]
    base_dir: Path
    _config: dict[str, Any] = field(repr=False)

    @property
    def warnings(self) -> list[str]:
        """What is suspicious in the DGPs' data files, without being a mistake for certain."""
        found = {dgp.family: dgp.warnings for dgp in self.dgps}
        return [f"DGP {family!r}: {text}" for family, texts in found.items() for text in texts]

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
    estimands = _estimands(config["estimand"])
    context = Context(
        Path(base_dir),
        tuple(config["sample_sizes"]),
        estimands,
        config.get("horizon"),
        config.get("rscript", "Rscript"),
    )
    entries = _expanded("estimators", map(expand_estimator, config["estimators"]))
    estimators = [read_estimator(entry, Path(base_dir)) for entry in entries]
    _require_unique("estimators", (estimator.name for estimator in estimators))
    dgps = _expanded("dgps", (expand_dgp(entry, context) for entry in config["dgps"]))
    _require_unique("dgps", (e if isinstance(e, str) else e["name"] for e in config["dgps"]))
    _require_unique("dgps", (dgp.name for dgp in dgps))
    if "x" in config.get("figure", {}):
        parameters = dict.fromkeys(name for dgp in dgps for name in dgp.parameters)
        require_choice("figure x", config["figure"]["x"], ["n", "estimator", *parameters])
    if "reference" in config:
        require_choice("reference", config["reference"], (each.name for each in estimators))
    for dgp, estimand in product(dgps, estimands):
        dgp.require_defined(estimand)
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
        figure=config.get("figure", {}),
        reference=config.get("reference"),
        horizon=context.horizon,
        inputs=tuple(config.get("inputs", ())),
        base_dir=context.base_dir.absolute(),
        _config=config,
    )


def _estimands(given: str | list[str]) -> tuple[str, ...]:
    if isinstance(given, str) and "," in given:
        raise InputError("estimand: put several in brackets, as in [ate, att].")
    return (given,) if isinstance(given, str) else tuple(given)


def _merged(base: Any, overrides: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(overrides, Mapping)):
        return overrides
    return {**base, **{key: _merged(base.get(key), value) for key, value in overrides.items()}}


def _expanded(key: str, grids: Iterable[Sequence[Any]]) -> list[Any]:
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
    tried = set()
    for dgp in dgps:
        with at_place(f"DGP {dgp.name!r}"):
            sample = dgp.example()
        # The members of a grid mostly have the same covariates, but each has an oracle of its own.
        kind = dgp.family, sample.binary_outcome, sample.covariates
        for estimator in estimators:
            if kind not in tried or "oracle" in estimator.options.values():
                with at_place(f"Estimator {estimator.name!r}, on DGP {dgp.name!r}"):
                    estimator.try_on(sample, dgp.shape(largest_n)[0], estimands)
        tried.add(kind)

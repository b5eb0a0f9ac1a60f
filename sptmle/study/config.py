"""A study, checked in full before any job starts."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from sptmle.errors import InputError, require_choice
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.study.context import Context
from sptmle.study.dgps.base import DGP
from sptmle.study.dgps.kinds import expand_dgp
from sptmle.study.dgps.process import at_place
from sptmle.study.estimators.base import EstimatorEntry
from sptmle.study.estimators.entries import read_estimator
from sptmle.study.file.estimator_grids import expand_estimator
from sptmle.study.file.schema import validated
from sptmle.study.file.yaml_file import read_study_file
from sptmle.study.grids import MAX_MEMBERS
from sptmle.study.limits import require_within_limits
from sptmle.study.plugins.inputs import locate_input
from sptmle.study.r.session import quietly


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
    estimators: tuple[EstimatorEntry, ...]
    replicate_timeout: float
    block_size: int | None
    dask: Mapping[str, Any]
    figure: Mapping[str, Any]
    # The estimator that the others are compared with.
    reference: str | None
    # The declared files and folders, by the fingerprint of each DGP or estimator that has any.
    inputs: Mapping[str, tuple[Path, ...]]
    recheck_seconds: float
    _config: dict[str, Any] = field(repr=False)

    @property
    def warnings(self) -> list[str]:
        """What is suspicious in the DGPs, without being a mistake for certain."""
        found = {dgp.family: dgp.warnings for dgp in self.dgps}
        return [f"DGP {family!r}: {text}" for family, texts in found.items() for text in texts]

    @property
    def estimand_details(self) -> dict[str, dict[str, Any]]:
        """How the report words and scores those of its estimands that are built in."""
        known = {name: DEFINITIONS[name] for name in self.estimands if name in DEFINITIONS}
        return {
            name: {"ratio": each.is_ratio, "title": each.short, "phrase": each.phrase}
            for name, each in known.items()
        }

    def resolved(self) -> dict[str, Any]:
        """The study file with its overrides and defaults. Plug-in paths are as they were given."""
        return deepcopy(self._config)


def load_study(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a study file. Overrides are merged into it as `snakemake --config` merges them."""
    path = Path(path)
    return resolve_study(_merged(read_study_file(path), overrides or {}), path.parent)


@quietly()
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
        _rscript(config.get("rscript", "Rscript"), Path(base_dir)),
        config["replicate_timeout"],
    )
    limit = partial(require_within_limits, config["replicates"], config["sample_sizes"])
    # Already here, because a DGP may be built for each sample size.
    limit(len(config["dgps"]), len(estimands), len(config["estimators"]))
    entries = _expanded("estimators", map(expand_estimator, config["estimators"]))
    estimators = [read_estimator(entry, context) for entry in entries]
    _require_unique("estimators", (estimator.name for estimator in estimators))
    dgps = _expanded("dgps", (expand_dgp(entry, context) for entry in config["dgps"]))
    _require_unique("dgps", (e if isinstance(e, str) else e["name"] for e in config["dgps"]))
    _require_unique("dgps", (dgp.name for dgp in dgps))
    limit(len(dgps), len(estimands), len(estimators))
    _require_known_names(config, dgps, estimators)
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
        inputs=_inputs(config, dgps, zip(estimators, entries, strict=True), context.base_dir),
        recheck_seconds=config["recheck_seconds"],
        _config=config,
    )


def _estimands(given: str | list[str]) -> tuple[str, ...]:
    if isinstance(given, str) and "," in given:
        raise InputError("estimand: put several in brackets, as in [ate, att].")
    return (given,) if isinstance(given, str) else tuple(given)


def _rscript(given: str, base_dir: Path) -> str:
    """A bare name is left for each worker to find on its own PATH."""
    return str((base_dir / Path(given).expanduser()).absolute()) if "/" in given else given


def _require_known_names(
    config: Mapping[str, Any], dgps: list[DGP], estimators: list[EstimatorEntry]
) -> None:
    if "x" in config.get("figure", {}):
        parameters = dict.fromkeys(name for dgp in dgps for name in dgp.parameters)
        require_choice("figure x", config["figure"]["x"], ["n", "estimator", *parameters])
    if "reference" in config:
        require_choice("reference", config["reference"], (each.name for each in estimators))


def _inputs(
    config: Mapping[str, Any],
    dgps: list[DGP],
    estimators: Iterable[tuple[EstimatorEntry, Any]],
    base_dir: Path,
) -> dict[str, tuple[Path, ...]]:
    """The study's own `inputs` go to each DGP and estimator that runs a function of the user's."""
    for_all = [locate_input(name, base_dir) for name in config.get("inputs", [])]
    families = {entry["name"]: entry for entry in config["dgps"] if not isinstance(entry, str)}
    entries: list[tuple[DGP | EstimatorEntry, Any]] = [*estimators]
    entries += ((dgp, families.get(dgp.family, dgp.family)) for dgp in dgps)
    found: dict[str, tuple[Path, ...]] = {}
    for owner, entry in entries:
        own = [] if isinstance(entry, str) else entry.get("inputs", [])
        paths = [*(for_all if owner.plugins else []), *(locate_input(x, base_dir) for x in own)]
        if paths:
            found[owner.fingerprint] = tuple(sorted({*paths, *found.get(owner.fingerprint, ())}))
    return found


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
    estimators: list[EstimatorEntry], dgps: list[DGP], largest_n: int, estimands: tuple[str, ...]
) -> None:
    tried = set()
    for dgp in dgps:
        with at_place(f"DGP {dgp.name!r}"):
            kind = dgp.family, dgp.likeness()
        for estimator in estimators:
            with at_place(f"Estimator {estimator.name!r}, on DGP {dgp.name!r}"):
                estimator.try_on(dgp, largest_n, estimands, is_typical=kind not in tried)
        tried.add(kind)

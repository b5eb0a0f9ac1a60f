"""The estimators of a study: a built-in method with its settings, or a plug-in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sptmle.errors import InputError
from sptmle.estimators.settings import METHODS, Settings
from sptmle.study.bases import Basis, read_basis
from sptmle.study.plugins.source import Plugin, read_plugin
from sptmle.study.process import at_place
from sptmle.study.seeds import digest


@dataclass(frozen=True)
class Estimator:
    name: str
    # Of all that determines its numbers on given data, which the name does not.
    fingerprint: str
    # The settings that differ from the defaults, or a plug-in's keyword arguments.
    options: dict[str, Any] = field(default_factory=dict)
    basis: Basis | None = None
    plugin: Plugin | None = None

    @property
    def settings(self) -> Settings | None:
        """None for a plug-in."""
        if self.plugin is not None:
            return None
        return Settings(**self.options, basis=self.basis.transformer() if self.basis else "hal")

    def describe(self) -> dict[str, Any]:
        if self.plugin is not None:
            return {**self.options, "plugin": self.plugin.reference}
        return self.options | ({"basis": self.basis.describe()} if self.basis else {})


def read_estimator(entry: str | Mapping[str, Any], base_dir: Path) -> Estimator:
    if isinstance(entry, str):
        return _built_in(entry, {"method": entry}, base_dir)
    given = dict(entry)
    name = given.pop("name", None)
    if "plugin" in given:
        name = name or given["plugin"].rpartition(":")[2]
    elif "method" not in given and name not in METHODS:
        raise InputError(
            f"Estimator {name or given!r} needs a method ({', '.join(METHODS)}) or a plugin."
        )
    name = name or given["method"]
    with at_place(f"Estimator {name!r}"):
        if "plugin" in given:
            return _plugged_in(name, given, base_dir)
        return _built_in(name, {"method": name} | given, base_dir)


def _built_in(name: str, given: dict[str, Any], base_dir: Path) -> Estimator:
    if "options" in given:
        raise InputError("options is for plug-ins. Write a method's settings beside its name.")
    basis_entry = given.pop("basis", "hal")
    options = Settings(**given).changed()
    basis = None
    with at_place("basis"):
        if basis_entry != "hal":
            basis = read_basis(basis_entry, base_dir)
        settings = Settings(**options, basis=basis.transformer() if basis else "hal")
    fingerprint = digest([options, basis and basis.identity(), settings.numerics()])
    return Estimator(name, fingerprint, options, basis)


def _plugged_in(name: str, given: Mapping[str, Any], base_dir: Path) -> Estimator:
    for key in sorted(set(given) - {"plugin", "options"}):
        raise InputError(f"a plug-in takes no {key}. Put its arguments under options.")
    plugin, options = read_plugin(given["plugin"], base_dir), given.get("options", {})
    plugin.require_signature(("replicate",), options)
    # It may use any of the shared fits, and these are the versions of all of them.
    numerics = Settings("relaxed_hal").numerics()
    return Estimator(name, digest([plugin.fingerprint, options, numerics]), options, plugin=plugin)

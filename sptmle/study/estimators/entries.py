"""An entry of a study's `estimators`: a built-in method, a plug-in or an `analyse` function."""

from collections.abc import Mapping
from typing import Any

from sptmle.errors import InputError
from sptmle.estimators.settings import METHODS
from sptmle.study.context import Context
from sptmle.study.dgps.process import at_place
from sptmle.study.estimators.analysis import read_analysis
from sptmle.study.estimators.base import EstimatorEntry
from sptmle.study.estimators.built_in import read_built_in
from sptmle.study.estimators.plugin import read_plugged_in

# By the key that marks each kind.
_KINDS = {"analyse": read_analysis, "plugin": read_plugged_in}


def read_estimator(entry: str | Mapping[str, Any], context: Context) -> EstimatorEntry:
    if isinstance(entry, str):
        return read_built_in(entry, {"method": entry}, context)
    given = {key: value for key, value in entry.items() if key not in ("name", "inputs")}
    name = entry.get("name")
    for key, read in _KINDS.items():
        if key in given:
            name = name or given[key].rpartition(":")[2]
            with at_place(f"Estimator {name!r}"):
                return read(name, given, context)
    if "method" not in given and name not in METHODS:
        raise InputError(
            f"Estimator {name or given!r} needs a method ({', '.join(METHODS)}), a plugin or "
            "`analyse`."
        )
    name = name or given["method"]
    with at_place(f"Estimator {name!r}"):
        return read_built_in(name, {"method": name} | given, context)

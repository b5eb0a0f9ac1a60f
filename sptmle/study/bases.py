"""A scikit-learn transformer as an estimator's basis, named in a study file."""

import inspect
import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from sptmle.errors import InputError, require_choice
from sptmle.study.failures import blaming
from sptmle.study.plugins.source import Plugin, read_plugin

# None of these takes code or a path as an option, so naming one runs nothing of the file's own.
TRANSFORMERS = {
    "SplineTransformer": "sklearn.preprocessing",
    "PolynomialFeatures": "sklearn.preprocessing",
    "KBinsDiscretizer": "sklearn.preprocessing",
    "Binarizer": "sklearn.preprocessing",
    "OneHotEncoder": "sklearn.preprocessing",
    "StandardScaler": "sklearn.preprocessing",
    "MinMaxScaler": "sklearn.preprocessing",
    "RobustScaler": "sklearn.preprocessing",
    "PowerTransformer": "sklearn.preprocessing",
    "QuantileTransformer": "sklearn.preprocessing",
    "Nystroem": "sklearn.kernel_approximation",
    "RBFSampler": "sklearn.kernel_approximation",
    "PolynomialCountSketch": "sklearn.kernel_approximation",
    "PCA": "sklearn.decomposition",
}


@dataclass(frozen=True)
class Basis:
    """A recipe and not the transformer itself, whose class a worker may be unable to import."""

    source: str | Plugin
    # As JSON, to be hashable.
    options: str

    def identity(self) -> object:
        source = self.source if isinstance(self.source, str) else self.source.fingerprint
        return [source, self.options]

    def describe(self) -> str:
        source = self.source if isinstance(self.source, str) else self.source.reference
        options = ", ".join(f"{key}={value!r}" for key, value in json.loads(self.options).items())
        return f"{source}({options})"

    def transformer(self) -> Any:
        return _build(self)

    def try_on(self, covariates: np.ndarray) -> None:
        """scikit-learn checks the values of options only when it fits."""
        from sklearn.base import clone

        with blaming(self.describe(), InputError), warnings.catch_warnings(action="ignore"):
            clone(self.transformer(), safe=False).fit(covariates).transform(covariates)


def read_basis(entry: str | Mapping[str, Any], base_dir: Path) -> Basis:
    given: Mapping[str, Any] = {"transformer": entry} if isinstance(entry, str) else entry
    if ("transformer" in given) == ("plugin" in given):
        raise InputError("give either a transformer or a plugin.")
    options = given.get("options", {})
    source: str | Plugin
    if "plugin" in given:
        source = read_plugin(given["plugin"], base_dir)
        source.require_signature((), options)
    else:
        source = given["transformer"]
        assert isinstance(source, str)
        source = source.rpartition(".")[2] if source.startswith("sklearn.") else source
        require_choice("transformer", source, TRANSFORMERS)
        for option in options:
            require_choice(f"{source} option", option, inspect.signature(_class(source)).parameters)
    return Basis(source, json.dumps(options, sort_keys=True))


def _class(name: str) -> Any:
    return getattr(import_module(TRANSFORMERS[name]), name)


@cache
def _build(basis: Basis) -> Any:
    """Cached, so that estimators with equal bases hold one object and can share its fit."""
    options = json.loads(basis.options)
    if isinstance(basis.source, str):
        make = _class(basis.source)
        # YAML has no tuples, which is what scikit-learn wants a range to be.
        for name in {"degree", "feature_range", "quantile_range"} & set(options):
            if isinstance(options[name], list):
                options[name] = tuple(options[name])
    else:
        make = basis.source.function()
    with blaming(basis.describe(), InputError):
        transformer = make(**options)
    needed = "fit", "transform", "get_params"
    if isinstance(transformer, type) or not all(hasattr(transformer, name) for name in needed):
        raise InputError(f"{basis.describe()} must return a scikit-learn transformer.")
    unseeded = [
        name
        for name, value in transformer.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    return transformer.set_params(**dict.fromkeys(unseeded, 0))

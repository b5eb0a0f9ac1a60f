"""A scikit-learn transformer or learner, or an R learner, as a study file names it."""

import inspect
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from sptmle.errors import InputError, require_choice
from sptmle.study.context import Context
from sptmle.study.estimators.terms import TermsRecipe, read_terms
from sptmle.study.failures import blaming
from sptmle.study.functions import Function, read_function
from sptmle.study.r.function import RFunction
from sptmle.study.r.learner import RLearner

# None of these takes code or a path as an option, so naming one runs nothing of the file's own.
_TRANSFORMERS = {
    "preprocessing": (
        *("SplineTransformer", "PolynomialFeatures", "KBinsDiscretizer", "Binarizer"),
        *("OneHotEncoder", "StandardScaler", "MinMaxScaler", "RobustScaler"),
        *("PowerTransformer", "QuantileTransformer"),
    ),
    "kernel_approximation": ("Nystroem", "RBFSampler", "PolynomialCountSketch"),
    "decomposition": ("PCA",),
}
# YAML has no tuples, which is what scikit-learn wants a range to be.
_RANGES = {"degree", "feature_range", "quantile_range"}


def _transformers() -> dict[str, Any]:
    return {
        name: getattr(import_module(f"sklearn.{module}"), name)
        for module, names in _TRANSFORMERS.items()
        for name in names
    }


@cache
def _learners() -> dict[str, Any]:
    from sklearn.utils import all_estimators

    return dict(all_estimators(type_filter=["classifier", "regressor"]))


class Kind(NamedTuple):
    # The key under which an entry names the class.
    key: str
    classes: Callable[[], dict[str, Any]]
    needs: tuple[str, ...]
    # What an unset random_state becomes. None leaves it to each replicate's own seed.
    seed: int | None


TRANSFORMER = Kind("transformer", _transformers, ("fit", "transform", "get_params"), 0)
LEARNER = Kind("learner", _learners, ("fit", "predict", "get_params"), None)
# The settings that may hold a recipe.
KINDS = {"basis": TRANSFORMER, "outcome_model": LEARNER, "propensity": LEARNER}


@dataclass(frozen=True)
class Recipe:
    """Not the object itself, whose class a worker may be unable to import."""

    setting: str
    source: str | Function
    # As JSON, to be hashable.
    options: str

    def identity(self) -> object:
        source = self.source if isinstance(self.source, str) else self.source.fingerprint
        return [source, self.options]

    def describe(self) -> str:
        source = self.source if isinstance(self.source, str) else self.source.reference
        options = ", ".join(f"{key}={value!r}" for key, value in json.loads(self.options).items())
        return f"{source}({options})"

    def build(self) -> Any:
        return _build(self)

    def plugins(self) -> list[Function]:
        return [] if isinstance(self.source, str) else [self.source]


@dataclass(frozen=True)
class StackRecipe:
    """A list of learners: built-in names and recipes."""

    members: tuple[str | Recipe | TermsRecipe, ...]

    def identity(self) -> object:
        return [each if isinstance(each, str) else each.identity() for each in self.members]

    def describe(self) -> str:
        names = (each if isinstance(each, str) else each.describe() for each in self.members)
        return f"stack({', '.join(names)})"

    def build(self) -> Any:
        return [each if isinstance(each, str) else each.build() for each in self.members]

    def plugins(self) -> list[Function]:
        return [p for each in self.members if not isinstance(each, str) for p in each.plugins()]


AnyRecipe = Recipe | TermsRecipe | StackRecipe


def read_recipe(setting: str, entry: Any, context: Context, built_in: tuple[str, ...]) -> AnyRecipe:
    """`built_in` names may be members of a stack, and are offered when a name is misspelt."""
    if not isinstance(entry, list):
        return _read_one(setting, entry, context, built_in)
    return StackRecipe(
        tuple(e if e in built_in else _read_one(setting, e, context, built_in) for e in entry)
    )


def _read_one(
    setting: str, entry: str | Mapping[str, Any], context: Context, built_in: tuple[str, ...]
) -> Recipe | TermsRecipe:
    kind = KINDS[setting]
    given: Mapping[str, Any] = {kind.key: entry} if isinstance(entry, str) else entry
    if "terms" in given:
        return read_terms(given)
    if (kind.key in given) == ("plugin" in given):
        raise InputError(f"give either a {kind.key} or a plugin.")
    options = given.get("options", {})
    source: str | Function
    if "plugin" in given:
        source = read_function(given["plugin"], context)
        if not isinstance(source, RFunction):
            source.require_signature((), options)
        elif kind is not LEARNER:
            raise InputError("a basis must be a Python function. An R function can be a learner.")
    else:
        name, classes = given[kind.key], kind.classes()
        source = name.rpartition(".")[2] if name.startswith("sklearn.") else name
        require_choice(kind.key, source, [*(built_in if name is entry else ()), *classes])
        known = inspect.signature(classes[str(source)]).parameters
        for option in options:
            require_choice(f"{source} option", option, known)
    return Recipe(setting, source, json.dumps(options, sort_keys=True))


@cache
def _build(recipe: Recipe) -> Any:
    """Cached, so that estimators with equal recipes hold one object and can share its fit."""
    kind, options = KINDS[recipe.setting], json.loads(recipe.options)
    if isinstance(recipe.source, RFunction):
        return RLearner(recipe.source, options)
    if isinstance(recipe.source, str):
        make = kind.classes()[recipe.source]
        for name in _RANGES & set(options):
            if isinstance(options[name], list):
                options[name] = tuple(options[name])
    else:
        make = recipe.source.load()
    with blaming(recipe.describe(), InputError):
        made = make(**options)
    if isinstance(made, type) or not set(kind.needs) <= {*dir(type(made)), *dir(made)}:
        raise InputError(f"{recipe.describe()} must return a scikit-learn {kind.key}.")
    unseeded = [
        name
        for name, value in made.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    return made.set_params(**dict.fromkeys(unseeded, kind.seed))

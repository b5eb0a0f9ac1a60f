"""The estimators of a study: a built-in method with its settings, or a plug-in."""

import warnings
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from sptmle.errors import EstimationError, InputError
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.fits import NuisanceFits
from sptmle.estimators.learners import LEARNERS
from sptmle.estimators.records import Sample
from sptmle.estimators.settings import BASES, METHODS, Settings
from sptmle.estimators.tasks import Response
from sptmle.study.context import Context
from sptmle.study.dgps.process import at_place
from sptmle.study.estimators.analysis import Analysis, checked_analysis
from sptmle.study.estimators.recipes import KINDS, Recipe, StackRecipe, read_recipe
from sptmle.study.estimators.view import View
from sptmle.study.failures import blaming
from sptmle.study.functions import Function, read_function
from sptmle.study.plugins.source import Plugin
from sptmle.study.seeds import digest

# Estimands that the built-in estimators estimate as they do another.
ESTIMATED_AS = {"sate": "ate"}


@dataclass(frozen=True)
class Estimator:
    name: str
    # Of all that determines its numbers on given data, which the name does not.
    fingerprint: str
    # The settings that differ from the defaults, or a plug-in's keyword arguments.
    options: dict[str, Any] = field(default_factory=dict)
    # The settings that are scikit-learn objects.
    recipes: dict[str, Recipe | StackRecipe] = field(default_factory=dict)
    plugin: Plugin | None = None
    analysis: Analysis | None = None
    view: View = View()  # noqa: RUF009

    def __getstate__(self) -> dict[str, Any]:
        # The settings may hold objects of a plug-in's classes, which a worker must build itself.
        return {name: value for name, value in vars(self).items() if name != "settings"}

    @cached_property
    def settings(self) -> Settings | None:
        """None for a function of the user's."""
        return None if self.plugin or self.analysis else _settings(self.options, self.recipes)

    @property
    def plugins(self) -> tuple[Function, ...]:
        if self.analysis is not None:
            return (self.analysis.function,)
        in_recipes = (plugin for recipe in self.recipes.values() for plugin in recipe.plugins())
        return (self.plugin,) if self.plugin else tuple(in_recipes)

    @property
    def culprit(self) -> str | None:
        """What to blame for an error in code that is not ours, if it runs any."""
        if not self.recipes:
            return None
        return "the basis" if set(self.recipes) == {"basis"} else "the learner"

    def describe(self) -> dict[str, Any]:
        if self.analysis is not None:
            return {**self.options, "analyse": self.analysis.function.reference}
        options = self.options | self.view.changed()
        if self.plugin is not None:
            return {**options, "plugin": self.plugin.reference}
        return options | {name: recipe.describe() for name, recipe in self.recipes.items()}

    def try_on(self, sample: Sample, n: int, estimands: tuple[str, ...]) -> None:
        """Refuse settings that cannot work on samples like this one, of up to n rows."""
        if (settings := self.settings) is None:
            return
        known = [x for name in estimands if (x := ESTIMATED_AS.get(name, name)) in DEFINITIONS]
        if not known:
            raise InputError(
                "it estimates none of the study's estimands. The built-in estimators know "
                f"{', '.join([*DEFINITIONS, *ESTIMATED_AS])}: give a truth one of these names."
            )
        for estimand in known:
            settings.estimator.require_data(sample, n, DEFINITIONS[estimand])
        fits, models = NuisanceFits(sample, seed=0).regressions, settings.estimator.models
        outcome = "basis" if "basis" in self.recipes else "outcome_model"
        for setting, model, response, arm, restriction in (
            (outcome, models.outcome, Response.OUTCOME, None, "outcome_covariates"),
            ("propensity", models.propensity, Response.TREATMENT, 1, "propensity_covariates"),
        ):
            with at_place(restriction):
                task = fits.task(response, arm, model.covariates)
            recipe = self.recipes.get(setting)
            with (
                at_place(setting),
                blaming(recipe.describe(), InputError) if recipe else nullcontext(),
                warnings.catch_warnings(action="ignore"),
                suppress(EstimationError),
            ):
                model.learner.require_usable(task)


def read_estimator(entry: str | Mapping[str, Any], context: Context) -> Estimator:
    if isinstance(entry, str):
        return _built_in(entry, {"method": entry}, context)
    given = dict(entry)
    name = given.pop("name", None)
    given.pop("inputs", None)
    if reference := given.get("plugin") or given.get("analyse"):
        name = name or reference.rpartition(":")[2]
    elif "method" not in given and name not in METHODS:
        raise InputError(
            f"Estimator {name or given!r} needs a method ({', '.join(METHODS)}), a plugin or "
            "`analyse`."
        )
    name = name or given["method"]
    with at_place(f"Estimator {name!r}"):
        if "analyse" in given:
            return _analysing(name, given, context)
        view = View(**{key: given.pop(key) for key in View._fields if key in given})
        if "plugin" in given:
            estimator = _plugged_in(name, given, context)
        else:
            estimator = _built_in(name, {"method": name} | given, context)
    if not view.changed():
        return estimator
    return replace(
        estimator, view=view, fingerprint=digest([estimator.fingerprint, view.changed()])
    )


def _settings(options: Mapping[str, Any], recipes: Mapping[str, Recipe | StackRecipe]) -> Settings:
    return Settings(**options, **{name: recipe.build() for name, recipe in recipes.items()})


def _built_in(name: str, given: dict[str, Any], context: Context) -> Estimator:
    if "options" in given:
        raise InputError("options is for plug-ins. Write a method's settings beside its name.")
    recipes = {}
    for setting in KINDS:
        built_in = BASES if setting == "basis" else tuple(LEARNERS)
        if setting in given and given[setting] not in built_in:
            with at_place(setting):
                recipes[setting] = read_recipe(setting, given.pop(setting), context, built_in)
                recipes[setting].build()
    settings = _settings(given, recipes)
    options = {key: value for key, value in settings.changed().items() if key not in recipes}
    identities = {setting: recipe.identity() for setting, recipe in recipes.items()}
    basis = identities.pop("basis", None)
    fingerprint = digest([options | identities, basis, settings.numerics()])
    return Estimator(name, fingerprint, options, recipes)


def _plugged_in(name: str, given: Mapping[str, Any], context: Context) -> Estimator:
    for key in sorted(set(given) - {"plugin", "options"}):
        raise InputError(f"a plug-in takes no {key}. Put its arguments under options.")
    plugin, options = read_function(given["plugin"], context), given.get("options", {})
    if not isinstance(plugin, Plugin):
        raise InputError("an R function takes the table. Write `analyse` in place of `plugin`.")
    plugin.require_signature(("replicate",), options)
    # It may use the shared fits, and these are the versions of the default ones.
    numerics = Settings("relaxed_hal").numerics()
    return Estimator(name, digest([plugin.fingerprint, options, numerics]), options, plugin=plugin)


def _analysing(name: str, given: Mapping[str, Any], context: Context) -> Estimator:
    for key in sorted(set(given) - {"analyse", "options"}):
        raise InputError(f"with `analyse` it takes no {key}. Put its arguments under options.")
    function, options = read_function(given["analyse"], context), given.get("options", {})
    fingerprint = digest(["analyse", function.fingerprint, options])
    return Estimator(
        name, fingerprint, options, analysis=checked_analysis(function, options, context)
    )

"""A built-in method with its settings, as an estimator of a study."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from typing import Any

from sptmle.errors import EstimationError, InputError
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.fitting.tasks import Response
from sptmle.estimators.learners import LEARNERS
from sptmle.estimators.records import Estimate, Sample
from sptmle.estimators.settings import BASES, Settings
from sptmle.study.context import Context
from sptmle.study.dgps.base import DGP
from sptmle.study.dgps.incomplete import imputed
from sptmle.study.dgps.process import at_place
from sptmle.study.estimators.base import EstimatorEntry, Shared
from sptmle.study.estimators.recipes import KINDS, AnyRecipe, read_recipe
from sptmle.study.estimators.view import View, taken_from
from sptmle.study.failures import blaming, describe_error, is_machine_fault
from sptmle.study.functions import Function
from sptmle.study.seeds import digest
from sptmle.study.warning_texts import noting_python_warnings

# Estimands that the built-in estimators estimate as they do another.
ESTIMATED_AS = {"sate": "ate"}


@dataclass(frozen=True)
class BuiltIn(EstimatorEntry):
    # The settings that are scikit-learn objects or R functions.
    recipes: dict[str, AnyRecipe]
    view: View

    def __getstate__(self) -> dict[str, Any]:
        # The settings may hold objects of a plug-in's classes, which a worker must build itself.
        return {name: value for name, value in vars(self).items() if name != "settings"}

    @cached_property
    def settings(self) -> Settings:
        return _settings(self.options, self.recipes)

    @property
    def plugins(self) -> tuple[Function, ...]:
        return tuple(plugin for recipe in self.recipes.values() for plugin in recipe.plugins())

    def describe(self) -> dict[str, Any]:
        recipes = {name: recipe.describe() for name, recipe in self.recipes.items()}
        return self.options | self.view.changed() | recipes

    def provenance(self) -> dict[str, Any]:
        method, level = self.settings.true_method, self.settings.estimator.level
        record = super().provenance() | {"method": method, "level": level}
        if method != (given := self.settings.method):
            record["method_note"] = (
                f"With the outcome model auto, the name {given} stands for this method. "
                f"For the paper's {given}, set outcome_model to hal."
            )
        return record

    def estimate(self, shared: Shared, estimand: str, arm: str | None) -> Estimate | None:
        from sptmle.estimators.run import run_estimator

        estimand = ESTIMATED_AS.get(estimand, estimand)
        if estimand not in DEFINITIONS:
            return None
        fits, settings = shared.fits(self.view), self.settings
        if not _has_data_for(estimand, fits.sample):
            return None
        subgroup = None if fits.sample.subgroups is None else 1
        culprit = "the basis" if self.recipes.keys() == {"basis"} else "the learner"
        try:
            with _running_theirs(culprit) if self.recipes else nullcontext():
                estimate = run_estimator(fits, estimand, settings, shared.number_of(arm), subgroup)
        except (ArithmeticError, ValueError) as error:
            # What unlucky data cause, as in linear algebra. Any other error is a bug or a
            # broken installation, and a stored failure would outlive its repair.
            if is_machine_fault(error):
                raise
            raise EstimationError(describe_error(error)) from error
        if not isfinite(estimate.estimate):
            raise EstimationError("the estimate is not finite")
        return estimate

    def try_on(self, dgp: DGP, n: int, estimands: tuple[str, ...], is_typical: bool) -> None:
        # Each member of a grid has an oracle of its own.
        if not (is_typical or "oracle" in self.options.values()):
            return
        sample, settings = self.view.of(imputed(dgp.example())), self.settings
        known = [x for name in estimands if (x := ESTIMATED_AS.get(name, name)) in DEFINITIONS]
        if not known:
            raise InputError(
                "it estimates none of the study's estimands. The built-in estimators know "
                f"{', '.join([*DEFINITIONS, *ESTIMATED_AS])}: give a truth one of these names."
            )
        # If the data suit none of them, the first one's refusal says why.
        for estimand in [x for x in known if _has_data_for(x, sample)] or known:
            settings.estimator.require_data(sample, dgp.shape(n)[0], DEFINITIONS[estimand])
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


@contextmanager
def _running_theirs(culprit: str) -> Iterator[None]:
    with blaming(culprit, EstimationError), noting_python_warnings():
        yield


def _has_data_for(estimand: str, sample: Sample) -> bool:
    """A generated table may have a truth for `rmst`, and no `time` among its roles."""
    return sample.times is not None or not DEFINITIONS[estimand].is_time


def _settings(options: Mapping[str, Any], recipes: Mapping[str, AnyRecipe]) -> Settings:
    built: dict[str, Any] = {name: recipe.build() for name, recipe in recipes.items()}
    return Settings(**options, **built)


def read_built_in(name: str, given: dict[str, Any], context: Context) -> EstimatorEntry:
    if "options" in given:
        raise InputError("options is for plug-ins. Write a method's settings beside its name.")
    view, recipes = taken_from(given), {}
    for setting in KINDS:
        built_in = BASES if setting == "basis" else tuple(LEARNERS)
        if given.get(setting) in [{"learner": name} for name in built_in]:
            given[setting] = given[setting]["learner"]
        if isinstance(given.get(setting), int | float):
            given[setting] = float(given[setting])
        elif setting in given and given[setting] not in built_in:
            with at_place(setting):
                recipes[setting] = read_recipe(setting, given.pop(setting), context, built_in)
                recipes[setting].build()
    settings = _settings(given, recipes)
    options = {key: value for key, value in settings.changed().items() if key not in recipes}
    identities = {setting: recipe.identity() for setting, recipe in recipes.items()}
    basis = identities.pop("basis", None)
    fingerprint = digest([options | identities, basis, settings.numerics()])
    return BuiltIn(name, view.added_to(fingerprint), options, recipes, view)

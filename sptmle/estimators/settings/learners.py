"""From the settings that name learners to an estimator's models."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sptmle.errors import InputError, require_choice
from sptmle.estimators.fitting.models import Model, Models
from sptmle.estimators.learners import LEARNERS
from sptmle.estimators.learners.auto import Auto
from sptmle.estimators.learners.base import Given, Learner, WithBasis
from sptmle.estimators.learners.cross_fitted import CrossFitted
from sptmle.estimators.learners.expanded import Expanded
from sptmle.estimators.learners.scikit import Scikit
from sptmle.estimators.learners.stack import Stack
from sptmle.estimators.learners.supplied import KnownChance, Supplied
from sptmle.estimators.learners.users_object import UsersObject
from sptmle.estimators.settings.flat import SHARED, built, is_default

_DEFAULTS = {name: built(kind, SHARED) for name, kind in LEARNERS.items()}
# What `basis` may name, and the learners that work on a user's own data.
BASES = tuple(name for name, each in _DEFAULTS.items() if isinstance(each, WithBasis | Auto))
FITTED = tuple(name for name, each in _DEFAULTS.items() if not isinstance(each, Given))


def splits_of(values: Mapping[str, Any]) -> tuple[Models, ...]:
    """The models once, or for each repeat of cross-fitting."""
    given = values["cross_fit"]
    folds, repeats = (given["folds"], given["repeats"]) if isinstance(given, dict) else (given, 1)
    return tuple(_models(values, folds, split) for split in range(repeats))


def _models(values: Mapping[str, Any], folds: int | None, split: int) -> Models:
    def cross_fitted(learner: Learner) -> Learner:
        if folds is None or isinstance(learner, Given):
            return learner
        return CrossFitted(learner, folds, split)

    plain, by_arm = _outcome_learner(values), values["outcome_fit"] == "by_arm"
    # A transformer's columns are of the covariates alone.
    is_split = by_arm or isinstance(plain, Expanded)
    outcome = Model(cross_fitted(plain), values["outcome_covariates"], is_split)
    quieter = outcome.learner.noise_learner()
    noise = outcome if quieter is outcome.learner else Model(quieter, outcome.covariates, by_arm)
    usual, named = default_propensity(values), values["propensity"]
    propensity = _learner("propensity", usual if named is None else named, values)
    observation = (
        _learner("propensity", usual, values) if isinstance(propensity, Given) else propensity
    )
    return Models(
        outcome,
        noise,
        Model(cross_fitted(propensity), values["propensity_covariates"]),
        Model(cross_fitted(observation)),
        values["propensity_bound"],
    )


def default_propensity(values: Mapping[str, Any]) -> str:
    return "auto" if isinstance(_outcome_learner(values), Auto) else "hal"


def _outcome_learner(values: Mapping[str, Any]) -> Learner:
    basis = values["basis"]
    if is_default(basis, "hal"):
        return _learner("outcome_model", values["outcome_model"], values)
    if not is_default(values["outcome_model"], "hal"):
        raise InputError("basis and outcome_model each name the outcome fit. Keep one.")
    if hasattr(basis, "transform") and not isinstance(basis, type):
        return Expanded(UsersObject(basis), noise=_learner("basis", "hal", values))
    if not isinstance(basis, type):
        require_choice("basis", basis, BASES)
    return _learner("basis", basis, values)


def _learner(setting: str, choice: Any, values: Mapping[str, Any]) -> Learner:
    """For a name, a scikit-learn estimator, an array of fitted values, or a list of them."""
    if isinstance(choice, Learner):
        return choice
    if isinstance(choice, list | tuple):
        return Stack(tuple(_learner(setting, member, values) for member in choice))
    if isinstance(choice, float) and setting == "propensity":
        return KnownChance(choice)
    if isinstance(choice, np.ndarray):
        return Supplied(UsersObject(choice))
    if isinstance(choice, type):
        raise InputError(f"{setting} is a class. Pass an instance: {choice.__name__}().")
    if hasattr(choice, "fit") and {"predict", "predict_proba"} & set(
        dir(type(choice)) + dir(choice)
    ):
        return Scikit(UsersObject(choice))
    require_choice(setting, choice, LEARNERS)
    return built(LEARNERS[choice], values)

"""The edge of the core: a user's flat settings become an `Estimator` here, and nowhere else.

Planning a study imports this, so it loads no solver.
"""

from collections.abc import Mapping
from copy import copy
from typing import Any

from sptmle.errors import InputError, require_choice, suggest
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.estimator import Estimator
from sptmle.estimators.fitting.models import Models
from sptmle.estimators.learners import LEARNERS
from sptmle.estimators.methods import METHODS
from sptmle.estimators.methods.base import Method
from sptmle.estimators.records import Sample
from sptmle.estimators.settings import released
from sptmle.estimators.settings.flat import SHARED, built, is_default, normalised, settings_of
from sptmle.estimators.settings.learners import BASES, default_propensity, splits_of
from sptmle.estimators.settings.variances import default_variance, require_suited
from sptmle.estimators.settings.versions import numerics_of
from sptmle.estimators.variances import VARIANCES
from sptmle.estimators.variances.base import Variance
from sptmle.estimators.variances.over_splits import OverSplits

__all__ = ["BASES", "LEARNERS", "METHODS", "SHARED", "VARIANCES", "Settings", "settings_of"]

ESTIMANDS = tuple(DEFINITIONS)
RATIOS = tuple(name for name, estimand in DEFINITIONS.items() if estimand.is_ratio)
_OF_ONE_TIME = ("plugin", "small_sample", "leave_one_out")


class Settings:
    """One estimator. The defaults are the paper's, and those of a study."""

    def __init__(self, method: str, **given: Any) -> None:
        require_choice("estimator", method, METHODS)
        own = {name: given.pop(name) for name in list(given) if name not in SHARED}
        # What the user called it. For what it is, see `true_method`.
        self.method = method
        self._own, self._shared = _own_settings(method, own), normalised(SHARED | given)
        splits = splits_of(self._shared)
        models = splits[0]
        self.true_method = released.true_method(method, models.outcome.learner)
        procedure = built(METHODS[self.true_method], self._own)
        if refusal := procedure.refusal(models.outcome.learner):
            raise InputError(f"{method} {refusal}")
        self.description = procedure.description
        self.variance = self._shared["variance"] or default_variance(method, models, in_study=True)
        require_choice("variance", self.variance, VARIANCES)
        variance = built(VARIANCES[self.variance], self._shared)
        require_suited(self.variance, variance, method, models)
        procedure = released.with_its_terms(procedure, self.variance)
        self.estimator = _assembled(procedure, splits, variance, self._shared["level"])

    def with_variance(self, variance: str | None) -> "Settings":
        """With None, the default for a user's own data."""
        variance = variance or default_variance(self.method, self.estimator.models, in_study=False)
        return Settings(self.method, **self._shared | self._own | {"variance": variance})

    def for_sample(self, sample: Sample) -> "Settings":
        """The variances that model an outcome's noise are not for times, which get `welch`."""
        if sample.times is None or self.variance not in _OF_ONE_TIME:
            return self
        other = copy(self)
        method = released.with_its_terms(built(METHODS[self.true_method], self._own), "welch")
        other.variance = "welch"
        splits, level = self.estimator.splits, self.estimator.level
        other.estimator = _assembled(method, splits, VARIANCES["welch"](), level)
        return other

    def changed(self) -> dict[str, Any]:
        """The method, and the settings that differ from their defaults.

        Stored results are keyed by these, so that a new setting leaves the old keys valid.
        """
        implied = {
            "propensity": default_propensity(self._shared),
            "variance": default_variance(self.method, self.estimator.models, in_study=True),
        }
        differing = {
            name: value
            for name, value in self._shared.items()
            if not (is_default(value, SHARED[name]) or is_default(value, implied.get(name, ...)))
        }
        return {"method": self.method, **differing, **self._own}

    def numerics(self) -> dict[str, int]:
        """The versions of the parts of the library that this estimator's numbers depend on."""
        return numerics_of(self.method, self.variance, self.estimator)


def _assembled(
    method: Method, splits: tuple[Models, ...], variance: Variance, level: float
) -> Estimator:
    return Estimator(method, splits, OverSplits(variance) if splits[1:] else variance, level)


def _own_settings(method: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those that differ from their defaults, once the method has checked them."""
    owner = METHODS["sptmle" if method in released.TAKE_SPTMLE_SETTINGS else method]
    defaults = settings_of(owner)
    for name in given.keys() - defaults.keys():
        takers = [other for other, kind in METHODS.items() if name in settings_of(kind)]
        if takers:
            raise InputError(f"{method} takes no {name}, which is for {' and '.join(takers)}.")
        raise InputError(f"Unknown setting {name!r}. {suggest(name, [*SHARED, *defaults])}")
    built(owner, given)
    return {name: value for name, value in given.items() if value != defaults[name]}

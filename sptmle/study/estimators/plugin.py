"""An estimator written as a Python function of W, A, Y and the shared fits."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from sptmle.errors import EstimationError, InputError
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.records import Estimate, Sample
from sptmle.estimators.settings import RATIOS, Settings
from sptmle.estimators.targeting.problem import Problem
from sptmle.study.context import Context
from sptmle.study.dgps.base import DGP
from sptmle.study.estimators.base import EstimatorEntry, Shared
from sptmle.study.estimators.returned import as_estimate
from sptmle.study.estimators.view import View, taken_from
from sptmle.study.failures import blaming
from sptmle.study.functions import call_seeded, read_function
from sptmle.study.plugins.source import Plugin
from sptmle.study.seeds import digest


class Replicate:
    """What a plug-in estimator is given. Each array is its own copy, to change as it likes."""

    def __init__(
        self,
        sample: Sample,
        fits: NuisanceFits,
        estimand: str,
        seed: int,
        parameters: Mapping[str, Any],
        arm: int = 1,
    ) -> None:
        self.W, self.A, self.Y = sample.W.copy(), sample.A.copy(), sample.Y.copy()
        # Each is None where the DGP has no such thing.
        self.weights, self.clusters, self.strata, self.times, self.subgroups = map(
            copy, (sample.weights, sample.clusters, sample.strata, sample.times, sample.subgroups)
        )
        self.arm = arm
        self.binary_outcome = sample.binary_outcome
        self.covariates = list(sample.covariates)
        self.parameters = dict(parameters)
        self.estimand = estimand
        self.rng = np.random.default_rng(seed)
        self._fits = fits

    def propensity(self, **options: Any) -> np.ndarray:
        """P(A = 1 | W) from the shared fit. The options are those of a built-in estimator."""
        fitted = self._problem("ate", options).propensity
        return fitted.of_arm[1].clip(fitted.bound, 1 - fitted.bound)

    def outcome(self, arm: int, *, relaxed: bool = False, **options: Any) -> np.ndarray:
        """E[Y | A = arm, W] from the shared fit, or from its unpenalized refit."""
        if arm not in (0, 1):
            raise ValueError(f"arm must be 0 or 1, not {arm!r}")
        if arm not in self._fits.sample.A:
            raise EstimationError("nobody is treated" if arm else "everybody is treated")
        problem = self._problem(f"mean{int(arm)}", options)
        outcome, data = problem.outcome, problem.data
        fit = outcome.relaxed if relaxed else outcome.predictions
        return data.low + data.span * fit.means[int(arm)]

    def _problem(self, estimand: str, options: Mapping[str, Any]) -> Problem:
        means, settings = DEFINITIONS[estimand].means(2), Settings("tmle", **options)
        return Problem.of(self._fits.regressions, means, settings.estimator.models)


@dataclass(frozen=True)
class PluggedIn(EstimatorEntry):
    plugin: Plugin
    view: View

    @property
    def plugins(self) -> tuple[Plugin, ...]:
        return (self.plugin,)

    def describe(self) -> dict[str, Any]:
        return self.options | self.view.changed() | {"plugin": self.plugin.reference}

    def try_on(self, dgp: DGP, n: int, estimands: tuple[str, ...], is_typical: bool) -> None:
        if is_typical:
            dgp.example()  # It refuses if there is only a table.

    def estimate(self, shared: Shared, estimand: str, arm: str | None) -> Estimate:
        fits, seed = shared.fits(self.view), shared.key.seed_for("plug-in")
        parameters, number = shared.dgp.parameters, shared.number_of(arm)
        with blaming("the plug-in", EstimationError):
            replicate = Replicate(fits.sample, fits, estimand, seed, parameters, number)
            returned = call_seeded(self.plugin, seed, (replicate,), self.options)
            return as_estimate(returned, estimand in RATIOS)


def read_plugged_in(name: str, given: dict[str, Any], context: Context) -> EstimatorEntry:
    view = taken_from(given)
    for key in sorted(set(given) - {"plugin", "options"}):
        raise InputError(f"a plug-in takes no {key}. Put its arguments under options.")
    plugin, options = read_function(given["plugin"], context), given.get("options", {})
    if not isinstance(plugin, Plugin):
        raise InputError("an R function takes the table. Write `analyse` in place of `plugin`.")
    plugin.require_signature(("replicate",), options)
    # It may use the shared fits, and these are the versions of the default ones.
    numerics = Settings("relaxed_hal").numerics()
    fingerprint = view.added_to(digest([plugin.fingerprint, options, numerics]))
    return PluggedIn(name, fingerprint, options, plugin, view)

"""An estimator written as a Python function."""

import random
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from math import isfinite, nan
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np

from sptmle.errors import EstimationError
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.fits import NuisanceFits
from sptmle.estimators.problem import Problem
from sptmle.estimators.records import Estimate, Sample
from sptmle.estimators.settings import RATIOS, Settings
from sptmle.study.failures import blaming
from sptmle.study.plugins.source import Plugin

INTERVAL_KEYS = ("estimate", "se", "ci_low", "ci_high")
Z_95 = NormalDist().inv_cdf(0.975)


class Replicate:
    """What a plug-in estimator is given. Each array is its own copy, to change as it likes."""

    def __init__(
        self,
        sample: Sample,
        fits: NuisanceFits,
        estimand: str,
        seed: int,
        parameters: Mapping[str, float],
    ) -> None:
        self.W, self.A, self.Y = sample.W.copy(), sample.A.copy(), sample.Y.copy()
        self.binary_outcome = sample.binary_outcome
        self.covariates = list(sample.covariates)
        self.parameters = dict(parameters)
        self.estimand = estimand
        self.rng = np.random.default_rng(seed)
        self._fits = fits

    def propensity(self, **options: Any) -> np.ndarray:
        """P(A = 1 | W) from the shared fit. The options are those of a built-in estimator."""
        return self._problem("ate", options).propensity.g1.copy()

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
        return Problem(self._fits, DEFINITIONS[estimand], Settings("tmle", **options))


def run_plugin_estimator(
    plugin: Plugin,
    options: Mapping[str, Any],
    sample: Sample,
    fits: NuisanceFits,
    estimand: str,
    seed: int,
    parameters: Mapping[str, float] | None = None,
) -> Estimate:
    """Raises EstimationError for whatever the function does wrong."""
    function = plugin.function()
    # The errstate undoes a plug-in's `np.seterr`, which would otherwise reach other estimators.
    with _global_generators_seeded(seed), np.errstate(), blaming("the plug-in", EstimationError):
        replicate = Replicate(sample, fits, estimand, seed, parameters or {})
        returned = function(replicate, **deepcopy(options))
        return _as_estimate(returned, estimand in RATIOS)


@contextmanager
def _global_generators_seeded(seed: int) -> Iterator[None]:
    """scikit-learn, for one, falls back on these. Unseeded, a rerun would give other numbers."""
    numpy_state, python_state = np.random.get_state(), random.getstate()
    np.random.seed(seed % 2**32)
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)


def _as_estimate(returned: Any, is_ratio: bool) -> Estimate:
    given = returned if isinstance(returned, Mapping) else {"estimate": returned}
    given = {key: value for key, value in given.items() if value is not None}
    if "estimate" not in given:
        raise EstimationError("the plug-in must return a number, or a dict with an estimate")
    numbers = {key: _finite_number(key, given.pop(key)) for key in INTERVAL_KEYS if key in given}
    estimate, se, low, high = (numbers.get(key, nan) for key in INTERVAL_KEYS)
    extras = dict(_extra(key, value) for key, value in given.items())
    p_value = extras.pop("p_value", nan)
    if p_value < 0 or p_value > 1:
        raise EstimationError("the plug-in returned a p_value outside [0, 1]")
    if se < 0:
        raise EstimationError("the plug-in returned a negative se")
    if is_ratio and (estimate <= 0 or low < 0):
        raise EstimationError("the plug-in returned a ratio that is not positive")
    if ("ci_low" in numbers) != ("ci_high" in numbers) or low > high:
        raise EstimationError("the plug-in must return both ci_low and ci_high, in that order")
    if "ci_low" not in numbers:
        margins = np.array([-Z_95, Z_95]) * se
        with np.errstate(over="ignore"):
            low, high = estimate * np.exp(margins) if is_ratio else estimate + margins
    return Estimate(estimate, se, float(low), float(high), p_value, extras=extras)


def _extra(key: Any, value: Any) -> tuple[str, float]:
    """Any other output. It may be a flag or not finite, since no measure rests on it."""
    if not (isinstance(key, str) and key.isprintable() and key.strip()):
        raise EstimationError("the plug-in returned a dict with a key that is not a name")
    return key, float(value) if isinstance(value, bool | np.bool_) else _number(key, value)


def _finite_number(key: str, value: Any) -> float:
    number = _number(key, value)
    if not isfinite(number):
        raise EstimationError(f"the plug-in returned a non-finite {key}")
    return number


def _number(key: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        kind = type(value).__name__
        raise EstimationError(f"the plug-in returned a {kind} as its {key}, not a number")
    return float(value)

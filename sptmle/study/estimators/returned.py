"""What a user's estimator returns, checked and made an `Estimate`."""

from collections.abc import Collection, Mapping
from math import isfinite, nan
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np

from sptmle.errors import EstimationError
from sptmle.estimators.records import Estimate
from sptmle.study.failures import one_line

INTERVAL_KEYS = ("estimate", "se", "ci_low", "ci_high")
RESULT_KEYS = (*INTERVAL_KEYS, "p_value")
Z_95 = NormalDist().inv_cdf(0.975)


def result_for(returned: Any, estimand: str, arm: str | None, asked: Collection[str]) -> Any:
    """The part of an `analyse` function's answer that is for one cell, or None if there is none.

    A result that names no estimand is for each of them. `asked` has the study's estimands.
    """
    given = _as_mapping(returned)
    if not given.keys().isdisjoint([estimand, *asked]) and "estimate" not in given:
        if given.get(estimand) is None:
            return None
        given = _as_mapping(given[estimand])
    if arm is not None:
        if "estimate" in given or arm not in given:
            raise EstimationError(
                f"the plug-in returned no result for the arm {arm!r}. With several arms, return "
                "one under the label of each"
            )
        given = _as_mapping(given[arm])
    return given


def _as_mapping(returned: Any) -> dict[str, Any]:
    if hasattr(returned, "to_dict") and getattr(returned, "ndim", 1) == 1:
        returned = returned.to_dict()
    elif hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if not isinstance(returned, Mapping):
        return {"estimate": returned}
    given = {str(key): value for key, value in returned.items()}
    # In R, c(estimate = coef(fit)["A"]) has the name "estimate.A".
    joined = [key for key in given if key.startswith("estimate.")]
    if "estimate" not in given and len(joined) == 1:
        suffix = joined[0].removeprefix("estimate")
        names = {key + suffix: key for key in RESULT_KEYS}
        return {names.get(key, key): value for key, value in given.items()}
    return given


def as_estimate(returned: Any, is_ratio: bool) -> Estimate:
    given = returned if isinstance(returned, Mapping) else {"estimate": returned}
    given = {key: value for key, value in given.items() if value is not None}
    if "estimate" not in given:
        names = f", but it has only {', '.join(map(str, given))}" if given else ""
        problem = f"the plug-in must return a number, or a dict with an estimate{names}"
        raise EstimationError(one_line(problem))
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
        low, high = estimate - Z_95 * se, estimate + Z_95 * se
        if is_ratio:
            with np.errstate(over="ignore"):
                low, high = estimate * np.exp([-Z_95 * se, Z_95 * se])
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
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        kind = type(value).__name__
        raise EstimationError(f"the plug-in returned a {kind} as its {key}, not a number")
    return float(value)

"""Distributions, each drawn by its inverse CDF so that quasi-Monte Carlo can integrate it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import import_module
from itertools import accumulate
from typing import Any

import numpy as np

from sptmle.errors import InputError

# The mean and the variance, for each row or for all.
Moments = tuple[Any, Any]

# SciPy's Poisson quantile fails for huge rates, where the normal one is as good.
LARGEST_EXACT_POISSON_RATE = 1e9
# How far from 1 the probabilities of the categories may add up, as when 1/3 is typed as 0.333333.
SUM_TOLERANCE = 1e-5


def special(name: str) -> Callable[..., Any]:
    """A function of `scipy.special`, imported only by the studies that use it."""
    return lambda *arguments: _imported(name)(*arguments)


@cache
def _imported(name: str) -> Any:
    return getattr(import_module("scipy.special"), name)


def expit(x: Any) -> Any:
    return 1 / (1 + np.exp(-x))


def logit(p: Any) -> Any:
    return np.log(p) - np.log1p(-p)


def everywhere(holds: Any) -> bool:
    """A replicate makes many checks, and this is several times quicker than `np.all`."""
    return bool(np.count_nonzero(holds) == holds.size if isinstance(holds, np.ndarray) else holds)


def require(valid: Any, values: Any, active: Any, problem: str, advice: str = "") -> None:
    """Refuse the values that are not valid, among the rows that use them."""
    broken = np.logical_not(valid) & active
    if broken.any():
        example = np.broadcast_to(values, broken.shape)[broken][0]
        raise InputError(f"{problem}, but it can be {example:.6g}. {advice}".strip())


@dataclass(frozen=True, eq=False)
class Domain:
    description: str
    contains: Callable[[Any], Any]
    advice: str = ""


REAL = Domain("a finite number", np.isfinite)
POSITIVE = Domain("finite and above 0", lambda x: np.isfinite(x) & (x > 0))
NON_NEGATIVE = Domain("finite and not negative", lambda x: np.isfinite(x) & (x >= 0))
COUNT = Domain("a whole number from 0 to 1e9", lambda x: (x >= 0) & (x <= 1e9) & (x % 1 == 0))
PROBABILITY = Domain(
    "a probability in [0, 1]", lambda x: (x >= 0) & (x <= 1), "Wrap it in expit() or clip()."
)


@dataclass(frozen=True)
class Distribution:
    parameters: dict[str, Domain]
    quantile: Callable[..., Any]
    moments: Callable[..., Moments]
    # Given for the usual noise of a threshold model, whose probabilities are then exact.
    cdf: Callable[..., Any] | None = None
    # Refuses arguments that are each in their domain but do not fit together.
    check: Callable[[str, list[Any], Any], None] | None = None
    # Whether it takes any number of further arguments like its last.
    variadic: bool = False

    def domains(self, count: int) -> dict[str, Domain]:
        """The parameters of a call with this many arguments."""
        if not self.variadic:
            return self.parameters
        further = range(len(self.parameters), count)
        return self.parameters | {f"p{i}": [*self.parameters.values()][-1] for i in further}


_normal_quantile = special("ndtri")


def _poisson_quantile(u: Any, rate: Any) -> Any:
    from scipy.stats import poisson

    huge = rate > LARGEST_EXACT_POISSON_RATE
    approximate = np.round(rate + np.sqrt(rate) * _normal_quantile(u))
    return np.where(huge, approximate, poisson.ppf(u, np.where(huge, 1, rate)))


def _binomial_quantile(u: Any, size: Any, p: Any) -> Any:
    from scipy.stats import binom

    return binom.ppf(u, size, p)


def _student_moments(df: Any) -> Moments:
    return np.where(df > 1, 0.0, np.nan), np.where(df > 2, df / (df - 2), np.inf)


def _lognormal_moments(meanlog: Any, sdlog: Any) -> Moments:
    mean = np.exp(meanlog + sdlog**2 / 2)
    return mean, mean**2 * np.expm1(sdlog**2)


def _weibull_moments(shape: Any, scale: Any) -> Moments:
    first, second = (special("gamma")(1 + power / shape) for power in (1, 2))
    return scale * first, scale**2 * (second - first**2)


def _categorical_quantile(u: Any, *probabilities: Any) -> Any:
    *steps, total = accumulate(probabilities)
    return sum(1.0 * (u * total > step) for step in steps)


def _categorical_moments(*probabilities: Any) -> Moments:
    total = sum(probabilities)
    mean = sum(value * p for value, p in enumerate(probabilities)) / total
    return mean, sum((value - mean) ** 2 * p for value, p in enumerate(probabilities)) / total


def _require_ordered(call: str, arguments: list[Any], active: Any) -> None:
    low, high = arguments
    require(low <= high, low, active, f"low in {call} must not exceed high")


def _require_unit_sum(call: str, arguments: list[Any], active: Any) -> None:
    total, advice = sum(arguments), "Give one for every category, and write a third as 1/3."
    problem = f"the sum of the probabilities in {call} must be 1"
    require(abs(total - 1) <= SUM_TOLERANCE, total, active, problem, advice)


DISTRIBUTIONS = {
    "uniform": Distribution(
        {"low": REAL, "high": REAL},
        lambda u, low, high: low + (high - low) * u,
        lambda low, high: ((low + high) / 2, (high - low) ** 2 / 12),
        lambda x, low, high: np.clip((x - low) / (high - low), 0, 1),
        check=_require_ordered,
    ),
    "normal": Distribution(
        {"mean": REAL, "sd": NON_NEGATIVE},
        lambda u, mean, sd: mean + sd * _normal_quantile(u),
        lambda mean, sd: (mean, sd**2),
        lambda x, mean, sd: special("ndtr")((x - mean) / sd),
    ),
    "logistic": Distribution(
        {"location": REAL, "scale": POSITIVE},
        lambda u, location, scale: location + scale * logit(u),
        lambda location, scale: (location, (np.pi * scale) ** 2 / 3),
        lambda x, location, scale: expit((x - location) / scale),
    ),
    "laplace": Distribution(
        {"location": REAL, "scale": POSITIVE},
        lambda u, location, scale: (
            location + scale * np.where(u < 0.5, np.log(2 * u), -np.log(2 - 2 * u))
        ),
        lambda location, scale: (location, 2 * scale**2),
    ),
    "student_t": Distribution(
        {"df": POSITIVE}, lambda u, df: special("stdtrit")(df, u), _student_moments
    ),
    "lognormal": Distribution(
        {"meanlog": REAL, "sdlog": NON_NEGATIVE},
        lambda u, meanlog, sdlog: np.exp(meanlog + sdlog * _normal_quantile(u)),
        _lognormal_moments,
    ),
    "exponential": Distribution(
        {"rate": POSITIVE},
        lambda u, rate: -np.log1p(-u) / rate,
        lambda rate: (1 / rate, 1 / rate**2),
    ),
    "gamma": Distribution(
        {"shape": POSITIVE, "scale": POSITIVE},
        lambda u, shape, scale: scale * special("gammaincinv")(shape, u),
        lambda shape, scale: (shape * scale, shape * scale**2),
    ),
    "chi_square": Distribution(
        {"df": POSITIVE},
        lambda u, df: 2 * special("gammaincinv")(df / 2, u),
        lambda df: (df, 2 * df),
    ),
    "weibull": Distribution(
        {"shape": POSITIVE, "scale": POSITIVE},
        lambda u, shape, scale: scale * (-np.log1p(-u)) ** (1 / shape),
        _weibull_moments,
    ),
    "beta": Distribution(
        {"a": POSITIVE, "b": POSITIVE},
        lambda u, a, b: special("betaincinv")(a, b, u),
        lambda a, b: (a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1))),
    ),
    "bernoulli": Distribution(
        {"p": PROBABILITY}, lambda u, p: 1.0 * (u > 1 - p), lambda p: (p, p * (1 - p))
    ),
    "binomial": Distribution(
        {"size": COUNT, "p": PROBABILITY},
        _binomial_quantile,
        lambda size, p: (size * p, size * p * (1 - p)),
    ),
    "poisson": Distribution({"rate": NON_NEGATIVE}, _poisson_quantile, lambda rate: (rate, rate)),
    "discrete_uniform": Distribution(
        {"low": COUNT, "high": COUNT},
        lambda u, low, high: low + np.floor((high - low + 1) * u),
        lambda low, high: ((low + high) / 2, ((high - low + 1) ** 2 - 1) / 12),
        check=_require_ordered,
    ),
    "categorical": Distribution(
        {"p0": PROBABILITY, "p1": PROBABILITY},
        _categorical_quantile,
        _categorical_moments,
        check=_require_unit_sum,
        variadic=True,
    ),
}


# The usual distributions of a time, whose risk by a horizon is then exact.
TIME_CDFS: dict[str, Callable[..., Any]] = {
    "exponential": lambda t, rate: -np.expm1(-rate * t),
    "weibull": lambda t, shape, scale: -np.expm1(-((t / scale) ** shape)),
    "gamma": lambda t, shape, scale: special("gammainc")(shape, t / scale),
    "lognormal": lambda t, meanlog, sdlog: special("ndtr")((np.log(t) - meanlog) / sdlog),
}


def signature(name: str) -> str:
    distribution = DISTRIBUTIONS[name]
    return f"{name}({', '.join(distribution.parameters)}{', ...' * distribution.variadic})"


def in_order(name: str, positional: Sequence[Any], named: Mapping[Any, Any]) -> list[Any] | None:
    """A call's arguments as the distribution takes them, or None if they are the wrong ones."""
    parameters = list(DISTRIBUTIONS[name].domains(len(positional) + len(named)))
    remaining = parameters[len(positional) :]
    if len(positional) > len(parameters) or set(named) != set(remaining):
        return None
    return [*positional, *(named[parameter] for parameter in remaining)]


@lru_cache(maxsize=1024)
def _has(domain: Domain, constant: float) -> bool:
    return bool(domain.contains(constant))


def check_arguments(name: str, arguments: list[Any], active: Any = True) -> None:
    """Refuse arguments that define no distribution in some active row."""
    distribution = DISTRIBUTIONS[name]
    domains = distribution.domains(len(arguments))
    for (parameter, domain), value in zip(domains.items(), arguments, strict=True):
        is_constant = isinstance(value, float)
        if not (_has(domain, value) if is_constant else everywhere(domain.contains(value))):
            problem = f"{parameter} in {signature(name)} must be {domain.description}"
            require(domain.contains(value), value, active, problem, domain.advice)
    if distribution.check:
        distribution.check(signature(name), arguments, active)

"""A DGP written as a Python function.

The function takes its randomness from a `Draw`, so the same code gives samples and the truth.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sptmle.errors import InputError, suggest
from sptmle.study.dgps.process import Conditional, Draws, Process, at_place, two_arms
from sptmle.study.failures import blaming
from sptmle.study.formula.distributions import (
    DISTRIBUTIONS,
    PROBABILITY,
    Moments,
    check_arguments,
    in_order,
    require,
    signature,
)
from sptmle.study.formula.evaluate import finite_column
from sptmle.study.formula.process import MAX_DRAWS
from sptmle.study.plugins.source import Plugin
from sptmle.study.seeds import uniforms

RETURNED_KEYS = ("covariates", "propensity", "outcome")
COUNTING_ROWS = 64
# Enough for large or rarely shared groups to show. They are shuffled, and cut into uneven parts.
TRIAL_ROWS = 8192
TRIAL_CUTS = (7, 108, 3001)


class Draw:
    """Has a method for each distribution of the formula language, which gives `n` values."""

    def __init__(self, points: np.ndarray) -> None:
        self.n = points.shape[1]
        self._start(points)

    def _start(self, points: np.ndarray) -> None:
        self._points: Iterator[np.ndarray] = iter(points)
        self._count = 0
        self._last: tuple[np.ndarray, Moments] | None = None

    def __getattr__(self, name: str) -> Callable[..., np.ndarray]:
        if name not in DISTRIBUTIONS:
            raise AttributeError(f"draw has no {name!r}. {suggest(name, DISTRIBUTIONS)}")
        return lambda *arguments, **named: self._draw(name, arguments, named)

    def _draw(self, name: str, positional: tuple[Any, ...], named: dict[str, Any]) -> np.ndarray:
        distribution = DISTRIBUTIONS[name]
        given = in_order(name, positional, named)
        if given is None:
            raise InputError(f"write draw.{signature(name)}, which gives draw.n values.")
        arguments = [_column(value, self.n, f"an argument of draw.{name}") for value in given]
        check_arguments(name, arguments)
        point = next(self._points, None)
        if point is None:
            raise InputError(
                f"it must make the same number of draws in every call, and {MAX_DRAWS} at most."
            )
        self._count += 1
        values = distribution.quantile(point, *arguments)
        self._last = values.copy(), distribution.moments(*arguments)
        return values


@dataclass(frozen=True)
class PluginProcess(Process):
    plugin: Plugin
    parameters: dict[str, float]
    counted: Draws
    names: tuple[str, ...] = ()

    @property
    def draws(self) -> Draws:
        return self.counted

    @property
    def covariates(self) -> dict[str, str]:
        return {name: name for name in self.names}

    def population(self, points: np.ndarray) -> "_Population":
        return _Population(self, points)

    def identity(self) -> object:
        return [self.plugin.fingerprint, self.parameters]

    def describe(self) -> dict[str, str]:
        return {"plugin": self.plugin.reference}


def plugin_process(plugin: Plugin, parameters: Mapping[str, float]) -> PluginProcess:
    """Count the function's draws, and refuse one whose rows depend on anything but their own."""
    plugin.require_signature(("draw",), parameters)
    process = PluginProcess(plugin, dict(parameters), Draws(MAX_DRAWS, 1, MAX_DRAWS))
    points = uniforms(0, MAX_DRAWS, COUNTING_ROWS)
    population = process.population(points)
    for_covariates, for_outcome = population.draw._count, 0
    for arm in 0.0, 1.0:
        population.outcome(np.full(COUNTING_ROWS, arm), points)
        for_outcome = max(for_outcome, population.draw._count)
    counted = Draws(for_covariates, 1, for_outcome)
    process = replace(process, counted=counted, names=tuple(population.names))
    if not _rows_are_independent(process):
        raise InputError(
            f"{plugin.reference} gives other data for the same draws, so its truth cannot be "
            "computed. Take all randomness from `draw`, not from numpy.random, and compute each "
            "row without the other rows, its position or draw.n. For rows that depend on each "
            "other, write the DGP with `generate` and give its `truth`."
        )
    return process


def _rows_are_independent(process: PluginProcess) -> bool:
    """Whether each row comes out the same in another position, among other rows."""
    points = uniforms(0, sum(process.draws), TRIAL_ROWS)
    whole = _trial(process, points)
    tolerance = 1e-6 * whole.std(axis=0) + 1e-9 * np.abs(whole)
    for rows in np.split(np.argsort(uniforms(1, 1, TRIAL_ROWS)[0]), TRIAL_CUTS):
        try:
            part = _trial(process, points[:, rows])
        except InputError:
            # These very rows have just passed, so it is their number or company that fails.
            return False
        if part.shape[1] != whole.shape[1] or np.any(abs(part - whole[rows]) > tolerance[rows]):
            return False
    return True


def _trial(process: PluginProcess, points: np.ndarray) -> np.ndarray:
    """All that the function gives. Mixed arms show an outcome that uses others' treatments."""
    for_covariates, for_treatment, for_outcome = process.draws.split(points)
    population, mixed = process.population(for_covariates), np.round(for_treatment[0])
    outcomes = [population.outcome(arms, for_outcome) for arms in (mixed, 1 - mixed)]
    return np.column_stack([population.covariates(), population.propensity, *outcomes])


def _names(keys: list[Any], count: int) -> list[str]:
    """The function's own names, if they tell its covariates apart, and otherwise W1, W2, ..."""
    if len({key for key in keys if isinstance(key, str)} - {"A", "Y"}) == count:
        return keys
    return [f"W{number + 1}" for number in range(count)]


def _column(value: Any, n: int, what: str) -> np.ndarray:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf" or array.shape not in ((), (n,)):
        raise InputError(f"{what} must be a number, or an array of draw.n numbers.")
    return finite_column(array, n, what)


class _Population:
    def __init__(self, process: PluginProcess, points: np.ndarray) -> None:
        self.draw = Draw(points)
        self._reference = process.plugin.reference
        function = process.plugin.load()
        with at_place(self._reference), blaming("it", InputError):
            self._read(function(self.draw, **process.parameters))

    def _read(self, returned: Any) -> None:
        if not isinstance(returned, Mapping) or set(returned) != set(RETURNED_KEYS):
            raise InputError(f"it must return a dict with the keys {', '.join(RETURNED_KEYS)}.")
        columns, propensity, self._outcome = (returned[key] for key in RETURNED_KEYS)
        keys = []
        if isinstance(columns, np.ndarray):
            columns = list(np.atleast_2d(columns.T))
        elif hasattr(columns, "items"):
            keys = [key for key, _ in columns.items()]
            columns = [column for _, column in columns.items()]
        if not isinstance(columns, list | tuple) or not columns:
            raise InputError("covariates must be a list or a dict of columns, or an (n, d) array.")
        n, self.names = self.draw.n, _names(keys, len(columns))
        self._covariates = np.column_stack([_column(each, n, "a covariate") for each in columns])
        self.propensity = _column(propensity, n, "the propensity")
        problem = f"the propensity must be {PROBABILITY.description}"
        require(PROBABILITY.contains(self.propensity), self.propensity, True, problem)
        if not callable(self._outcome):
            raise InputError("outcome must be a function that takes A and returns Y.")

    def covariates(self) -> np.ndarray:
        return self._covariates

    def treatment(self, points: np.ndarray) -> np.ndarray:
        return DISTRIBUTIONS["bernoulli"].quantile(points[0], self.propensity)

    def chances(self, points: np.ndarray) -> Conditional:
        return two_arms(Conditional(self.propensity, 0.0, exact=True))

    def weight(self) -> int:
        return 1

    def outcome(self, treatment: np.ndarray, points: np.ndarray) -> np.ndarray:
        self.draw._start(points)
        with at_place(self._reference), blaming("its outcome", InputError):
            return _column(self._outcome(treatment.copy()), self.draw.n, "the outcome")

    def outcome_moments(self, arm: int, points: np.ndarray) -> Conditional:
        outcome = self.outcome(np.full(self.draw.n, float(arm)), points)
        # An outcome that is returned just as it was drawn has that distribution's moments.
        if self.draw._last is not None and np.array_equal(outcome, self.draw._last[0]):
            mean, variance = self.draw._last[1]
            mean = finite_column(mean, self.draw.n, "the outcome's mean")
            return Conditional(mean, variance, exact=self.draw._count == 1)
        return Conditional(outcome, 0.0, exact=self.draw._count == 0)

"""The settings that every estimator takes. Those of a learner or a variance are its arguments."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from inspect import Parameter, signature
from typing import Any, TypeVar

from sptmle.errors import require_between, require_choice, require_whole
from sptmle.estimators.learners import LEARNERS
from sptmle.estimators.variances import VARIANCES

T = TypeVar("T")
MOST_REPEATS = 1000


@dataclass(frozen=True)
class Choices:
    """Which parts an estimator is made of, and what they see."""

    # Each is a learner's name, a scikit-learn estimator, a list to stack, or fitted values.
    outcome_model: Any = "hal"
    # None is the one that goes with the outcome model.
    propensity: Any = None
    # The outcome model as a learner's name, or as a scikit-learn transformer of the covariates.
    basis: Any = "hal"
    # None is all of them.
    outcome_covariates: tuple[str, ...] | None = None
    propensity_covariates: tuple[str, ...] | None = None
    # A number of folds, or a mapping of `folds` and `repeats`.
    cross_fit: Any = None
    # A number, or "auto" for min(0.1, 5 / (sqrt(n) ln n)).
    propensity_bound: float | str = 1e-9
    outcome_fit: str = "pooled"
    # None is the method's default in a study.
    variance: str | None = None
    level: float = 0.95

    def __post_init__(self) -> None:
        require_choice("outcome_fit", self.outcome_fit, ("pooled", "by_arm"))
        if self.propensity_bound not in ("auto", 0):
            require_between("propensity_bound", self.propensity_bound, 0, 0.5)
        require_between("level", self.level, 0, 1)


@cache
def settings_of(kind: Callable[..., object]) -> dict[str, Any]:
    """The arguments of a part, with their defaults."""
    return {name: each.default for name, each in signature(kind).parameters.items()}


def built(kind: Callable[..., T], values: Mapping[str, Any]) -> T:
    return kind(**{name: values[name] for name in settings_of(kind) if name in values})


OWNERS: tuple[Callable[..., object], ...] = (Choices, *LEARNERS.values(), *VARIANCES.values())
SHARED = {
    name: default
    for owner in OWNERS
    for name, default in settings_of(owner).items()
    if default is not Parameter.empty
}


def normalised(values: dict[str, Any]) -> dict[str, Any]:
    """Checked by their owners, whether or not they are used, and with one spelling each."""
    for owner in OWNERS:
        built(owner, values)
    if isinstance(values["num_knots"], list) or getattr(values["num_knots"], "ndim", 0) == 1:
        values["num_knots"] = tuple(values["num_knots"])
    values["cross_fit"] = _cross_fit(values["cross_fit"])
    return values | {key: _names(values[key]) for key in SHARED if key.endswith("_covariates")}


def _cross_fit(given: Any) -> int | dict[str, int] | None:
    """One split is its number of folds alone."""
    if not isinstance(given, Mapping):
        if given is not None:
            require_whole("cross_fit", given, 2)
        return given
    for key in given:
        require_choice("key of cross_fit", key, ("folds", "repeats"))
    folds, repeats = given.get("folds", 5), given.get("repeats", 1)
    require_whole("cross_fit's folds", folds, 2)
    require_whole("cross_fit's repeats", repeats, 1)
    require_between("cross_fit's repeats", repeats, 0, MOST_REPEATS + 1)
    return folds if repeats == 1 else {"folds": folds, "repeats": repeats}


def _names(names: Any) -> tuple[str, ...] | None:
    """In one order, which has no effect on a fit."""
    if names is None:
        return None
    is_list = isinstance(names, Iterable) and not isinstance(names, str)
    return tuple(sorted({str(name) for name in (names if is_list else [names])}))


def is_default(value: Any, default: Any) -> bool:
    """Equality that is safe for an array or a user's object."""
    return isinstance(value, str | int | float | tuple | None) and value == default

"""The versions that an estimator's stored results are filed under."""

from collections.abc import Iterator

from sptmle.estimators.estimator import Estimator
from sptmle.estimators.learners import LEARNERS
from sptmle.estimators.learners.base import Learner
from sptmle.estimators.methods import METHODS
from sptmle.estimators.parts import Part, parts_of
from sptmle.estimators.settings.flat import SHARED, built
from sptmle.estimators.variances import VARIANCES

# Of the code that all parts share, such as the regressions, the scores and the interval.
CORE_VERSION = 1

# A key also lists some parts at version 1, under these names. Stored results need them so.
_REFITTING = ("relaxed_hal", "tmle", "sptmle", "tmle_irls", "tmle2")
_LEARNER_NAMES = {
    "Hal": "lasso",
    "MainTerms": "glm",
    "Expanded": "glm",
    "Stack": "learner:stack",
    "FromOracle": "learner:Oracle",
}


def numerics_of(method: str, variance: str, estimator: Estimator) -> dict[str, int]:
    models = estimator.models
    names = [f"method:{method}", f"variance:{variance}", *["glm"] * (method in _REFITTING)]
    names += [*_learner_names(models.outcome.learner), *_learner_names(models.propensity.learner)]
    return dict.fromkeys(names, 1) | _raised(estimator)


def library_numerics() -> dict[str, int]:
    """Two installations give the same numbers if these agree."""
    learners = (built(kind, SHARED) for kind in LEARNERS.values())
    return _raised((*METHODS.values(), *VARIANCES.values(), *learners))


def _raised(parts: tuple[object, ...]) -> dict[str, int]:
    kinds: set[type[Part]] = set(parts_of(parts))
    versions = {"core": CORE_VERSION} | {kind.__name__: kind.version for kind in kinds}
    return {name: version for name, version in versions.items() if version > 1}


def _learner_names(held: object) -> Iterator[str]:
    if isinstance(held, Learner):
        name = type(held).__name__
        yield _LEARNER_NAMES.get(name, f"learner:{name}")
        held = tuple(vars(held).values())
    for each in held if isinstance(held, tuple) else ():
        yield from _learner_names(each)

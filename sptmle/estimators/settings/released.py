"""What some spellings have always meant, in the core's own names."""

from sptmle.estimators.learners.auto import Auto
from sptmle.estimators.learners.base import Learner
from sptmle.estimators.methods import METHODS
from sptmle.estimators.methods.base import Method
from sptmle.estimators.methods.other_terms import AsEfficient, WithRefits

# They accept the settings of SP-TMLE and ignore them.
TAKE_SPTMLE_SETTINGS = ("hal", "relaxed_hal", "tmle", "tmle_irls")
_ON_AUTO = {"sptmle": "tilted_tmle", "tmle": "weighted_tmle"}
# These methods have influence terms of their own, but the paper's variances are defined by the
# efficient influence function.
_NOT_EFFICIENT = tuple(METHODS[name] for name in ("gcomp", "relaxed_hal", "ipw", "tilted_tmle"))
_OF_EFFICIENT = ("influence", "plugin", "small_sample")
DOUBLY_ROBUST = ("aipw", "tmle", "sptmle", "tilted_tmle", "weighted_tmle")


def true_method(name: str, outcome_learner: Learner) -> str:
    """On the fit `auto`, two names stand for other methods."""
    return _ON_AUTO.get(name, name) if isinstance(outcome_learner, Auto) else name


def with_its_terms(method: Method, variance: str) -> Method:
    if type(method) in _NOT_EFFICIENT and variance in _OF_EFFICIENT:
        return AsEfficient(method)
    is_robust = type(method) in map(METHODS.get, DOUBLY_ROBUST)
    return WithRefits(method) if is_robust and variance == "welch" else method

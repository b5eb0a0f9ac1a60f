"""Which variances each method takes, and which it gets when none is named."""

from sptmle.errors import InputError
from sptmle.estimators.fitting.models import Models
from sptmle.estimators.learners.base import HeldOut, Linearised, Parametric
from sptmle.estimators.learners.scikit import Scikit
from sptmle.estimators.learners.stack import Stack
from sptmle.estimators.settings.released import DOUBLY_ROBUST
from sptmle.estimators.variances.base import Variance

_USUAL = ("influence", "plugin", "small_sample", "leave_one_out", "bootstrap", "none")
_OFFERED = {
    **dict.fromkeys(DOUBLY_ROBUST, (*_USUAL, "welch")),
    "relaxed_hal": (*_USUAL, "delta"),
    "gcomp": (*_USUAL, "delta"),
    "ipw": ("welch", "delta", "influence", "bootstrap", "none"),
    "difference": ("welch", "influence", "bootstrap", "none"),
}
# In a study, and on a user's own data. A study's are the paper's where it has the method.
_DEFAULTS = {
    "hal": ("none", "none"),
    "relaxed_hal": ("none", "delta"),
    **dict.fromkeys(("tmle", "sptmle", "tmle_irls"), ("influence", "small_sample")),
    **dict.fromkeys(("ipw", "difference"), ("welch", "welch")),
    **dict.fromkeys(("kdpe", "tmle2"), ("small_sample", "small_sample")),
}


def default_variance(method: str, models: Models, in_study: bool) -> str:
    learner = models.outcome.learner
    usual = _DEFAULTS[method][not in_study] if method in _DEFAULTS else None
    if usual in ("none", "welch"):
        return usual
    if isinstance(learner, Linearised):
        return "leave_one_out"
    # A forest all but interpolates, and the other variances would trust its residuals.
    if isinstance(learner, Scikit | Stack):
        return "small_sample"
    if usual is not None:
        return usual
    if method == "gcomp":
        return "delta" if isinstance(learner, Parametric) else "small_sample"
    # The plain variance runs short where a flexible fit has seen the residuals' own rows.
    is_honest = isinstance(learner, Parametric | HeldOut)
    return "influence" if in_study and is_honest else "small_sample"


def require_suited(name: str, variance: Variance, method: str, models: Models) -> None:
    offered, outcome, propensity = _OFFERED.get(method, _USUAL), models.outcome, models.propensity
    if name not in offered:
        choices = ", ".join(map(repr, offered))
        raise InputError(f"variance {name!r} is not for {method}. Choose from {choices}.")
    if refusal := variance.refusal(outcome.learner):
        raise InputError(f"variance {name!r} {refusal}")
    if (method, name) == ("gcomp", "delta") and not isinstance(outcome.learner, Parametric):
        raise InputError(
            "variance 'delta' needs an unpenalized outcome model such as glm, not "
            f"{outcome.learner.describe()}. Use 'small_sample' or 'bootstrap'."
        )
    if (method, name) == ("ipw", "delta") and not isinstance(propensity.learner, Parametric):
        raise InputError(
            f"variance 'delta' needs the propensity glm, not {propensity.learner.describe()}. "
            "Use 'welch' or 'bootstrap'."
        )

"""Nuisance learners: a file each. Importing them loads neither the solver nor scikit-learn."""

from collections.abc import Callable

from sptmle.estimators.learners.additive import Additive
from sptmle.estimators.learners.auto import Auto
from sptmle.estimators.learners.base import Learner
from sptmle.estimators.learners.hal import Hal
from sptmle.estimators.learners.main_terms import MainTerms
from sptmle.estimators.learners.oracle import FromOracle
from sptmle.estimators.learners.stack import default_stack

# Each one's arguments are its settings.
LEARNERS: dict[str, Callable[..., Learner]] = {
    "auto": Auto,
    "hal": Hal,
    "glm": MainTerms,
    "gam": Additive,
    "oracle": FromOracle,
    "stack": default_stack,
}

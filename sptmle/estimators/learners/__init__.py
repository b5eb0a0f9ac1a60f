"""Nuisance learners: a file each. Importing them loads neither the solver nor scikit-learn."""

from collections.abc import Callable
from pkgutil import resolve_name

from sptmle.estimators.learners.base import Learner

# Each one's arguments are its settings.
LEARNERS: dict[str, Callable[..., Learner]] = {
    name: resolve_name(f"{__name__}.{place}")
    for name, place in {
        "auto": "auto:Auto",
        "hal": "hal:Hal",
        "glm": "main_terms:MainTerms",
        "gam": "additive:Additive",
        "oracle": "oracle:FromOracle",
        "stack": "stack:default_stack",
    }.items()
}

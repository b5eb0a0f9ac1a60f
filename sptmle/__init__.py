"""Score-preserving TMLE on the highly adaptive lasso.

The names in ``__all__`` are the public interface. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sptmle.errors import EstimationError, InputError

if TYPE_CHECKING:
    from sptmle.analysis.estimate import estimate
    from sptmle.hal.models import HALClassifier, HALRegressor

__version__ = "0.2.0"
__all__ = ["EstimationError", "HALClassifier", "HALRegressor", "InputError", "estimate"]

# Loaded on first use: Snakemake imports this package for every job, and Numba and
# scikit-learn would add seconds each time.
_LAZY = {
    "HALClassifier": "sptmle.hal.models",
    "HALRegressor": "sptmle.hal.models",
    "estimate": "sptmle.analysis.estimate",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'sptmle' has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""What an estimator can be asked for. Cheap to import, so that planning a study needs no Numba."""

from dataclasses import dataclass, fields
from typing import Any

from sptmle.errors import (
    InputError,
    require_between,
    require_choice,
    require_knot_counts,
    require_whole,
)

# The treatment arms whose means each estimand is built from.
ARMS = {"mean1": (1,), "mean0": (0,), "ate": (0, 1), "risk_ratio": (0, 1), "odds_ratio": (0, 1)}
ESTIMANDS = tuple(ARMS)
RATIOS = ("risk_ratio", "odds_ratio")

METHODS = ("hal", "relaxed_hal", "tmle", "sptmle", "tmle_irls")
TARGETED_METHODS = ("tmle", "sptmle", "tmle_irls")
VARIANCES = ("influence", "plugin", "small_sample", "delta", "bootstrap", "none")

# Raise a number when a release changes what that part computes: stored results that
# depend on the part are then recomputed, and no others.
NUMERICS = {
    "lasso": 1,
    "glm": 1,
    **{f"method:{method}": 1 for method in METHODS},
    **{f"variance:{variance}": 1 for variance in VARIANCES},
}


@dataclass(frozen=True)
class Settings:
    """One estimator. The defaults are the paper's; ``docs/method.md`` defines each option."""

    method: str
    # "hal", "glm", a scikit-learn classifier, or an array of probabilities.
    propensity: Any = "hal"
    # A number, or "auto" for min(0.1, 5 / (sqrt(n) ln n)).
    propensity_bound: float | str = 1e-9
    outcome_fit: str = "pooled"
    # "hal", or a scikit-learn transformer of the covariates.
    basis: Any = "hal"
    max_degree: int = 2
    num_knots: int | tuple[int, ...] | None = None
    folds: int = 10
    # None is the paper's choice: "influence" after targeting, and no interval otherwise.
    variance: str | None = None
    bootstrap_samples: int = 200
    level: float = 0.95
    solver: str = "steps"
    # A multiple of the stopping rule sd / (sqrt(n) ln n).
    tolerance: float = 1.0
    step_size: float = 0.001
    max_steps: int = 20_000

    def __post_init__(self) -> None:
        require_choice("estimator", self.method, METHODS)
        require_choice("outcome_fit", self.outcome_fit, ("pooled", "by_arm"))
        require_choice("solver", self.solver, ("steps", "newton"))
        if isinstance(self.propensity, str):
            require_choice("propensity", self.propensity, ("hal", "glm"))
        if isinstance(self.basis, type):
            raise InputError(f"basis is a class. Pass an instance: {self.basis.__name__}().")
        if not (hasattr(self.basis, "fit") and hasattr(self.basis, "transform")):
            require_choice("basis", self.basis, ("hal",))
        if self.variance is None:
            default = "influence" if self.method in TARGETED_METHODS else "none"
            object.__setattr__(self, "variance", default)
        require_choice("variance", self.variance, VARIANCES)
        if self.variance == "delta" and self.method != "relaxed_hal":
            raise InputError(
                f"variance 'delta' is for relaxed_hal only. For {self.method}, use 'bootstrap'."
            )
        if self.method == "hal" and not isinstance(self.basis, str):
            raise InputError("hal has its own basis. Use relaxed_hal, tmle or sptmle with another.")
        if self.propensity_bound not in ("auto", 0):
            require_between("propensity_bound", self.propensity_bound, 0, 0.5)
        require_between("level", self.level, 0, 1)
        require_between("tolerance", self.tolerance, 0, float("inf"))
        require_between("step_size", self.step_size, 0, 1)
        for name, least in ("max_degree", 1), ("folds", 2), ("bootstrap_samples", 20):
            require_whole(name, getattr(self, name), least)
        require_whole("max_steps", self.max_steps, 1)
        require_knot_counts(self.num_knots)
        if isinstance(self.num_knots, list):
            object.__setattr__(self, "num_knots", tuple(self.num_knots))

    def changed(self) -> dict[str, Any]:
        """The settings that differ from the method's defaults, and the method.

        Stored results are keyed by these, so that a new option leaves the old keys valid.
        """
        default = Settings(self.method)
        return {
            field.name: getattr(self, field.name)
            for field in fields(self)
            if field.name == "method" or getattr(self, field.name) != getattr(default, field.name)
        }

    def numerics(self) -> dict[str, int]:
        """The versions of the parts of the library that this estimator's numbers depend on."""
        parts = ["lasso", f"method:{self.method}", f"variance:{self.variance}"]
        if self.method != "hal" or self.propensity != "hal" or self.basis != "hal":
            parts.append("glm")
        return {part: NUMERICS[part] for part in parts}

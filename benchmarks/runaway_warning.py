"""How often `estimate` warns that targeting ran away, where it can and where it should not.

python benchmarks/runaway_warning.py [SAMPLES [BASIS ...]]
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import sptmle

# A frame, the arguments that describe it, and the true average effect.
Drawn = tuple[pd.DataFrame, dict[str, Any], float]


def cohort(rng: np.random.Generator, n: int, intercept: float, confounding: float = 0.8) -> Drawn:
    x1, x2 = rng.normal(size=(2, n))
    A = rng.binomial(1, expit(confounding * x1))
    risks = expit(intercept + 0.8 * x1 + 0.3 * x2 + np.c_[[0, 0.5]])
    frame = pd.DataFrame({"x1": x1, "x2": x2, "A": A, "Y": rng.binomial(1, np.choose(A, risks))})
    return frame, {}, float(np.mean(risks[1] - risks[0]))


def case_control(rng: np.random.Generator) -> Drawn:
    """Every case of a cohort, and one in a hundred of the others."""
    frame, _, truth = cohort(rng, 20_000, -5.2)
    frame["w"] = np.where(frame.Y == 1, 1, 100)
    return frame[rng.random(len(frame)) < 1 / frame.w], {"weights": "w"}, truth


def continuous(rng: np.random.Generator, n: int, confounding: float = 0.8) -> Drawn:
    frame, _, _ = cohort(rng, n, 0, confounding)
    return frame.assign(Y=frame.A + frame.x1 + np.sin(2 * frame.x2) + rng.normal(size=n)), {}, 1


DESIGNS: dict[str, Callable[[np.random.Generator], Drawn]] = {
    "case-control": case_control,
    "binary, n = 50": lambda rng: cohort(rng, 50, -0.5),
    "binary, n = 400": lambda rng: cohort(rng, 400, -0.5),
    "continuous, n = 200": lambda rng: continuous(rng, 200),
    "poor overlap, n = 200": lambda rng: continuous(rng, 200, confounding=2.5),
}


def main(samples: int, bases: list[str]) -> None:
    warnings.simplefilter("ignore")
    rows = []
    for design, draw in DESIGNS.items():
        for seed in range(samples):
            frame, roles, truth = draw(np.random.default_rng(seed))
            for basis in bases:
                result = sptmle.estimate(frame, "Y", "A", basis=basis, **roles)
                row = result.to_frame().iloc[0]
                is_warned = any("run away" in warning for warning in result.warnings)
                is_missed = not row.ci_low <= truth <= row.ci_high
                rows.append((design, basis, is_warned, is_missed, is_missed and not is_warned))
    columns = ["design", "basis", "warned", "missed the truth", "missed with no warning"]
    print(pd.DataFrame(rows, columns=columns).groupby(columns[:2], sort=False).sum())


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100, sys.argv[2:] or ["hal", "auto"])

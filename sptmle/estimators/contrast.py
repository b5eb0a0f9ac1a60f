"""An estimand as a function of the arms' means."""

from math import log
from typing import NamedTuple

import numpy as np

from sptmle.errors import EstimationError

# A fitted risk this near to 0 or 1 is only where the logits were clipped or Newton stopped.
_EDGE = 1e-7


class Contrast(NamedTuple):
    """The value, on the log scale for a ratio, and its derivative in each arm's mean."""

    value: float
    gradient: np.ndarray


def contrast(estimand: str, means: np.ndarray, binary: bool) -> Contrast:
    if estimand in ("mean1", "mean0", "ate"):
        gradient = np.array(
            {"mean1": [0.0, 1.0], "mean0": [1.0, 0.0], "ate": [-1.0, 1.0]}[estimand]
        )
        return Contrast(float(gradient @ means), gradient)
    if means.min() <= (_EDGE if binary else 0):
        raise EstimationError("an arm's fitted mean is not above 0, so the ratio is undefined")
    signs = np.array([-1.0, 1.0])
    if estimand == "risk_ratio":
        return Contrast(log(means[1] / means[0]), signs / means)
    if means.max() >= 1 - _EDGE:
        raise EstimationError("an arm's fitted risk is 1, so the odds ratio is undefined")
    odds = means / (1 - means)
    return Contrast(log(odds[1] / odds[0]), signs / (means * (1 - means)))

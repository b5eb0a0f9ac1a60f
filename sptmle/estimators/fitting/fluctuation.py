"""The logistic fluctuation along one direction."""

import numpy as np

from sptmle.estimators.fitting import glm


def maximize(H: np.ndarray, y: np.ndarray, offset: np.ndarray, weights: np.ndarray) -> float:
    """The root of the score along H, which falls with epsilon."""
    from scipy.optimize import brentq  # Slow to import.

    def score(epsilon: float) -> float:
        return float((weights * H) @ glm.logistic_residuals(y, offset + epsilon * H))

    direction, sizes = np.sign(score(0.0)), np.abs(H[H != 0])
    if not direction:
        return 0.0
    inner, outer = 0.0, direction / sizes.max()
    while direction * score(outer) > 0:
        if abs(outer) * min(sizes.min(), 1) > 2 * glm.MAX_LOGIT:
            # The arm's outcomes are all alike, and the likelihood rises for ever.
            return outer
        inner, outer = outer, 4 * outer
    return brentq(score, inner, outer, xtol=1e-14 / sizes.max())

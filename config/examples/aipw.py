"""A plug-in estimator: augmented inverse probability weighting on the shared HAL fits."""

import numpy as np


def aipw(replicate, propensity="hal"):
    g1 = replicate.propensity(propensity=propensity)

    def pseudo_outcome(arm):
        q = replicate.outcome(arm)
        return q + (arm == replicate.A) / (g1 if arm else 1 - g1) * (replicate.Y - q)

    if replicate.estimand in ("mean0", "mean1"):
        influence = pseudo_outcome(1 if replicate.estimand == "mean1" else 0)
        estimate = influence.mean()
    else:
        estimate, influence = contrast(replicate.estimand, pseudo_outcome(0), pseudo_outcome(1))
    return {"estimate": estimate, "se": influence.std(ddof=1) / np.sqrt(len(influence))}


def contrast(estimand, y0, y1):
    """The estimate and its uncentred influence function, on the log scale for a ratio."""
    m0, m1 = y0.mean(), y1.mean()
    if estimand == "ate":
        return m1 - m0, y1 - y0
    if estimand == "risk_ratio":
        return m1 / m0, y1 / m1 - y0 / m0
    return m1 / (1 - m1) / (m0 / (1 - m0)), y1 / (m1 * (1 - m1)) - y0 / (m0 * (1 - m0))

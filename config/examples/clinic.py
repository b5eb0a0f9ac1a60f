"""A plug-in DGP: three correlated markers, of which the worst decides the treatment."""

import numpy as np
from scipy.special import expit


def clinic(draw, correlation=0.0):
    covariance = correlation + (1 - correlation) * np.eye(3)
    independent = np.column_stack([draw.normal(0, 1) for _ in range(3)])
    markers = independent @ np.linalg.cholesky(covariance).T

    def outcome(A):
        return draw.normal(markers.mean(axis=1) + A * (1 + markers[:, 0] * markers[:, 1]), 1)

    return {
        "covariates": markers,
        "propensity": expit(markers.max(axis=1) - 0.5),
        "outcome": outcome,
    }

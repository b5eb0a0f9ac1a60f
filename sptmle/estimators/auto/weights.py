"""How much each row counts in the regressions, whose priors take a weight as so many rows."""

from dataclasses import replace

import numpy as np

from sptmle.estimators.auto.covariates import Covariates
from sptmle.estimators.auto.members import linear_fit
from sptmle.estimators.auto.ridge import FittedRows

# A trend in the noise is ignored within this many standard errors, and shrunk beyond.
_CLEAR_TREND = 2
# In standard deviations: no fitted mean counts as further than this from the middle.
_FURTHEST = 2
# The variance of the means, as a share of the noise.
_LEAST_SIGNAL = 0.05
_TREND_STEPS = 20


def by_information(covariates: Covariates, rows: FittedRows, binary: bool) -> FittedRows:
    """Unequal weights add up to Kish's effective size, and the rows of a unit to fewer still.

    Repeated measures would otherwise pass for precise ones, and be fitted exactly.
    """
    rows = replace(
        rows, weights=rows.weights * (rows.weights.sum() / (rows.weights @ rows.weights))
    )
    return replace(rows, weights=rows.weights / _design_effect(covariates, rows, binary))


def _design_effect(covariates: Covariates, rows: FittedRows, binary: bool) -> float:
    """How many times over the rows of a unit repeat what they say about a covariate's slope."""
    if rows.units is None or not covariates.size:
        return 1.0
    fit = linear_fit(covariates, rows, binary).tune(4)
    scores = fit.columns["lines"] * (fit.precisions * fit.residuals)[:, None]
    together = np.array([(np.bincount(rows.units, score) ** 2).sum() for score in scores.T])
    return max(float(np.mean(together / np.maximum((scores**2).sum(axis=0), 1e-300))), 1.0)


def by_precision(rows: FittedRows, held_out: np.ndarray) -> FittedRows:
    """Where the noise clearly grows or falls with the mean, as with costs, noisy rows count less.

    The squared held-out residuals get a log-linear trend, by a gamma regression.
    """
    shares, squares = rows.weights / rows.weights.sum(), (rows.y - held_out) ** 2
    means = held_out - shares @ held_out
    # Flat held-out means differ only by leaving out each row's own outcome.
    if not 0 < _LEAST_SIGNAL * (shares @ squares) < shares @ means**2:
        return rows
    means = np.tanh(means / (_FURTHEST * np.sqrt(shares @ means**2)))
    means -= shares @ means
    pulls, slope = shares * means / (shares @ means**2), 0.0
    for _ in range(_TREND_STEPS):
        ratios = squares * np.exp(-slope * means)
        terms = pulls * (ratios / (shares @ ratios) - 1)
        slope += np.clip(terms.sum(), -1, 1)
    doubt = _CLEAR_TREND**2 * (terms @ terms)
    if slope**2 <= doubt:
        return rows
    precisions = np.exp(-(slope - doubt / slope) * means)
    return replace(rows, weights=rows.weights * precisions / (shares @ precisions))

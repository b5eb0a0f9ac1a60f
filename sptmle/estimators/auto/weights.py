"""How much each row counts in the regressions, whose priors take a weight as so many rows."""

from dataclasses import replace

import numpy as np

from sptmle.estimators.auto.covariates import Covariates
from sptmle.estimators.auto.members import linear_fit
from sptmle.estimators.auto.ridge import FittedRows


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

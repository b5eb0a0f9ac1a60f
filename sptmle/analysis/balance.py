"""Standardised differences between the arms, before and after weighting by the propensity."""

from collections.abc import Iterator
from math import copysign, inf, nan, sqrt

import numpy as np
import pandas as pd

from sptmle.analysis.overlap import Overlap
from sptmle.tables import Table

# The customary limit for a negligible standardised difference.
BALANCED = 0.1
_COLUMNS = ["covariate", "mean_treated", "mean_untreated", "smd_before", "smd_after"]


def balance_table(data: Table, overlap: Overlap) -> pd.DataFrame:
    """Both differences share one denominator, so that only the means can narrow the gap."""
    members = [overlap.compared(arm) for arm in (0, 1)]
    sampling = [overlap.sampling_weights[rows] for rows in members]
    weighted = [overlap.weights(arm) for arm in (0, 1)]
    table = []
    for name, column in _columns(data):
        binary = bool(np.isin(column, (0, 1)).all())
        arms = [column[rows] for rows in members]
        before, after = (list(map(_mean, arms, weights)) for weights in (sampling, weighted))
        variances = [weighted_variance(*arm, binary) for arm in zip(arms, sampling, strict=True)]
        pooled = sum(variances) / 2
        spread = sqrt(
            pooled if overlap.population is None else variances[overlap.population] or pooled
        )
        gaps = (_standardised(means[1] - means[0], spread) for means in (before, after))
        table.append((name, before[1], before[0], *gaps))
    return pd.DataFrame(table, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[1:], float))


def weighted_variance(values: np.ndarray, weights: np.ndarray, binary: bool = False) -> float:
    """p (1 - p) for an indicator. Otherwise, under equal weights, the sample variance."""
    shares = weights / weights.sum()
    squares = float(shares @ (values - _mean(values, weights)) ** 2)
    return squares if binary or not squares else squares / (1 - float(shares @ shares))


def _columns(data: Table) -> Iterator[tuple[str, np.ndarray]]:
    """The encoded covariates, with an indicator for each category's reference level too."""
    references = {
        x.name: f"{x.name}={x.labels[0]}" for x in data.observed if x.labels and len(x.labels) > 2
    }
    columns = list(zip(data.covariate_names, data.sample.covariates, data.sample.W.T, strict=True))
    for name, source, column in columns:
        if reference := references.pop(source, None):
            # The indicator of a missing value has the same source, but is no label.
            labels = (x for label, of, x in columns if of == source and label.startswith(f"{of}="))
            yield reference, 1 - sum(labels, np.zeros(len(column)))
        yield name, column


def _mean(values: np.ndarray, weights: np.ndarray) -> float:
    if not len(values):
        return nan
    # Shifting first makes the mean of equal values exact.
    return float(values[0] + np.average(values - values[0], weights=weights))


def _standardised(gap: float, spread: float) -> float:
    if spread:
        return gap / spread
    return copysign(inf, gap) if abs(gap) > 0 else gap

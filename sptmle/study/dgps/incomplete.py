"""A sample with missing values, made fit for the estimators as `sptmle estimate` would make it."""

from dataclasses import dataclass, fields, replace

import numpy as np

from sptmle.errors import InputError
from sptmle.estimators.records import Oracle, Sample

_NUMBERED = ("clusters", "strata")


def imputed(sample: Sample) -> Sample:
    """Each gap takes its column's lower median, and each pattern of gaps gets an indicator."""
    absent = np.isnan(sample.W)
    if not np.count_nonzero(absent):
        return sample
    W = sample.W.copy()
    indicators: dict[bytes, int] = {}
    for column in np.flatnonzero(absent.any(axis=0)):
        gaps = absent[:, column]
        W[gaps, column] = 0 if gaps.all() else np.quantile(W[~gaps, column], 0.5, method="lower")
        indicators.setdefault(gaps.tobytes(), int(column))
    marked = list(indicators.values())
    names = (*sample.covariates, *(sample.covariates[column] for column in marked))
    return replace(sample, W=np.column_stack([W, absent[:, marked]]), covariates=names)


def complete_cases(sample: Sample) -> Sample:
    kept = ~(np.isnan(sample.Y) | np.isnan(sample.W).any(axis=1))
    if kept.all():
        return sample
    if not kept.any():
        raise InputError("every row has a missing value")
    columns = {
        field.name: np.unique(values[kept], return_inverse=True)[1]
        if field.name in _NUMBERED
        else values[kept]
        for field in fields(sample)
        if isinstance(values := getattr(sample, field.name), np.ndarray)
    }
    oracle = sample.oracle and _OracleAtRows(sample.oracle, kept)
    return replace(sample, **columns, oracle=oracle)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class _OracleAtRows:
    whole: Oracle
    rows: np.ndarray

    def propensity(self) -> np.ndarray:
        return self.whole.propensity()[..., self.rows]

    def outcome(self) -> np.ndarray:
        return self.whole.outcome()[..., self.rows]

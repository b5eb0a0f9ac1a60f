"""What goes into an estimator and what comes out."""

from dataclasses import dataclass, field, replace
from math import nan
from typing import Protocol, Self

import numpy as np


class Oracle(Protocol):
    """A DGP's own functions at a sample's rows. Each raises InputError if it has no such thing."""

    def propensity(self) -> np.ndarray:
        """P(A = 1) as (n,), or with several arms each one's probability as (arms, n)."""

    def outcome(self) -> np.ndarray:
        """The mean outcome, (arms, n): row a holds it at A = a."""


@dataclass(frozen=True)
class Sample:
    """Float64: covariates (n, d), the arm (n,), where 0 is the control, and the outcome (n,).

    All are finite, except that NaN marks a missing outcome.
    """

    W: np.ndarray
    A: np.ndarray
    Y: np.ndarray
    binary_outcome: bool
    # For each column of W, the covariate that it came from. A category's columns share a name.
    covariates: tuple[str, ...] = ()
    # Positive sampling weights, on any scale.
    weights: np.ndarray | None = None
    # Each row's cluster, numbered from 0.
    clusters: np.ndarray | None = None
    oracle: Oracle | None = None
    # Each row's stratum, numbered from 0: of the sampling or, in a trial, of the randomization.
    strata: np.ndarray | None = None
    randomized: bool = False
    # Each row's subgroup, numbered from 0.
    subgroups: np.ndarray | None = None
    # With times of follow-up, Y says how each ended: 0 censored, 1 the event, 2 a competing one.
    times: np.ndarray | None = None
    horizon: float | None = None

    def take(self, rows: np.ndarray) -> Self:
        """Some of the rows. Clusters, strata and subgroups keep their numbers."""
        by_row = {name: x[rows] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, **by_row)


@dataclass(frozen=True)
class Diagnostics:
    """How a fit went. None marks what does not apply to the estimator."""

    # The intercept and the basis functions that the outcome fit kept.
    basis_size: int | None = None
    # The unpenalized fit has a logit beyond +-12.
    separated: bool | None = None
    steps: int | None = None
    converged: bool | None = None
    # The largest absolute mean score, efficient or basis, of the final fit.
    max_score: float | None = None
    # The largest score as a multiple of its stopping rule: at most 1 means all are solved.
    max_score_ratio: float | None = None
    # The largest absolute mean efficient score of the final fit.
    efficient_score: float | None = None
    # The two scores above, before targeting.
    initial_max_score: float | None = None
    initial_efficient_score: float | None = None
    # The largest absolute fluctuation coefficient of `tmle` and `tmle_irls`.
    epsilon: float | None = None
    # The smallest probability of an arm that the estimand needs, before bounding.
    min_propensity: float | None = None
    bounded_propensities: int | None = None
    # Bootstrap resamples that admitted no estimate.
    failed_resamples: int | None = None


@dataclass(frozen=True)
class Estimate:
    """A ratio's `se` is on the log scale; its estimate and interval are not."""

    estimate: float
    se: float = nan
    ci_low: float = nan
    ci_high: float = nan
    p_value: float = nan
    diagnostics: Diagnostics = Diagnostics()
    # The mean outcome in each of the estimand's arms.
    arm_means: tuple[float, ...] = ()
    degrees_of_freedom: float = nan
    # A plug-in's other numeric outputs.
    extras: dict[str, float] = field(default_factory=dict)

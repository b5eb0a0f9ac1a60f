"""Clusters that confound, and clusters that are numbered within strata."""

import re
from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from sptmle.analysis.checks.evidence import Evidence, Suspicion
from sptmle.analysis.checks.least_squares import residuals, standardised, within
from sptmle.groups import crossed
from sptmle.tables import Column
from sptmle.tables.columns.identifiers import has_group_name, has_id_name
from sptmle.tables.roles.sampling import is_constant_within
from sptmle.tables.wording import quoted, setting

_LEVEL = 0.01
_STRATUM_NAME = re.compile(r"strat(?!eg)|stra?$", re.IGNORECASE)
# Numbers that start again in each stratum are few, and the strata are more.
_FEW_LABELS, _MANY_STRATA = 10, 5


def confounding_cluster(evidence: Evidence) -> Iterator[Suspicion]:
    """A cluster widens the interval. Only as a covariate does it remove a bias."""
    table, sample = evidence.table, evidence.table.sample
    name = str(table.roles.cluster)
    if sample.clusters is None or sample.randomized or name in table.covariate_columns:
        return
    clusters = crossed(sample.clusters[evidence.known])
    W, both = standardised(sample.W[evidence.known]), standardised(evidence.arms_and_outcome)
    # Each is the arms and the outcome, given the covariates.
    across, inside = residuals(W, both), residuals(within(clusters, W), within(clusters, both))
    spare = len(W) - clusters.max() - W.shape[1] - both.shape[1]
    if not clusters.max() or spare < 10 or (inside**2).sum(axis=0).min() < 1e-6:
        return
    (before, left_before), (after, left) = _effects(across), _effects(inside)
    # The F tests of the clusters in the regressions of each arm and of the outcome.
    fits = np.append((across**2).sum(axis=0)[:-1], left_before)
    fits_inside = np.append((inside**2).sum(axis=0)[:-1], left)
    ratios = (fits / np.maximum(fits_inside, 1e-12) - 1) * spare / clusters.max()
    *arms_differ, outcomes_differ = fdtrc(clusters.max(), spare, ratios) < _LEVEL
    moves = np.abs(after - before) > np.sqrt(left / spare / fits_inside[:-1])
    if outcomes_differ and (arms_differ & moves).any():
        covariates = setting("covariates", [*table.covariate_columns, name])
        yield Suspicion(
            f"The cluster {quoted(name)} predicts both the treatment and the outcome, and "
            "comparing rows within clusters gives another answer. Naming it as the cluster widens "
            f"the interval, but removes no bias. To adjust for it as well, give {covariates}."
        )


def _effects(arms_and_outcome: np.ndarray) -> tuple[np.ndarray, float]:
    """The outcome's slopes on the arms, and the sum of the squared residuals."""
    arms, outcome = arms_and_outcome[:, :-1], arms_and_outcome[:, -1]
    slopes = np.linalg.lstsq(arms, outcome)[0]
    return slopes, float(((outcome - arms @ slopes) ** 2).sum())


def clusters_within_strata(evidence: Evidence) -> Iterator[Suspicion]:
    table, clusters = evidence.table, evidence.table.sample.clusters
    if clusters is None or table.strata_columns:
        return
    are_few = clusters.max() < _FEW_LABELS
    columns = evidence.columns(
        lambda name: evidence.has_no_role(name) and (are_few or _STRATUM_NAME.search(name))
    )
    candidates = [x.name for x in columns if _restarts_numbering(x, clusters)]
    if candidates:
        name = max(candidates, key=lambda x: bool(_STRATUM_NAME.search(x)))
        yield Suspicion(
            f"The clusters of {quoted(table.roles.cluster)} seem to be numbered within "
            f"{quoted(name)}. As it is, all that share a number are merged, which leaves "
            f"{clusters.max() + 1:,} and makes the interval unreliable. If they are different "
            f"clusters, give {setting('strata', name)}."
        )


def _restarts_numbering(column: Column, clusters: np.ndarray) -> bool:
    if not column.present.all():
        return False
    strata = crossed(column.values)
    cells = crossed(strata, clusters).max() + 1
    if is_constant_within(clusters, strata) or not strata.max() + 1 < cells <= len(strata) / 2:
        return False
    # Were these different clusters, each stratum would have the first few numbers.
    highest = np.zeros(strata.max() + 1, dtype=int)
    np.maximum.at(highest, strata, clusters)
    if cells < 0.8 * (highest + 1).sum():
        return False
    if _STRATUM_NAME.search(column.name):
        return True
    is_in_runs = np.count_nonzero(np.diff(strata)) == strata.max() and clusters.max() < 3
    is_named = has_group_name(column.name) or has_id_name(column.name)
    return strata.max() >= max(_MANY_STRATA - 1, clusters.max()) and (is_named or is_in_runs)

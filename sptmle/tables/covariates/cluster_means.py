"""The cluster as a covariate.

An indicator for each cluster would be shrunk by a penalized fit, would be unknown in a held-out
cluster, and would outnumber the rows' information when clusters are small. So the fits see each
cluster's share of each arm and its mean of each covariate. Least squares with these gives the same
effect as with the indicators (Mundlak 1978), and so they serve in doubly robust estimators too
(Arkhangelsky and Imbens 2024).
"""

import numpy as np

from sptmle.errors import InputError
from sptmle.tables import limits
from sptmle.tables.covariates.encoding import Encoded
from sptmle.tables.roles.sampling import is_constant_within
from sptmle.tables.wording import quoted


def with_cluster_means(
    encoded: Encoded,
    name: str,
    clusters: np.ndarray,
    A: np.ndarray,
    arms: tuple[str, ...],
    weights: np.ndarray | None,
    notes: list[str],
) -> Encoded:
    if is_constant_within(clusters, A):
        raise InputError(
            f"The treatment is the same throughout each cluster of {quoted(name)}, so no rows of "
            "one cluster can be compared. Keep it as the cluster, and remove it from the "
            "covariates."
        )
    columns = {
        f"share of arm {label}": 1.0 * np.equal(A, arm) for arm, label in enumerate(arms) if arm
    }
    for covariate, column in zip(encoded.names, encoded.matrix.T, strict=True):
        if not is_constant_within(clusters, column):
            columns[f"mean of {covariate}"] = column
    weights = np.ones(len(A)) if weights is None else weights / weights.max()
    sizes = np.bincount(clusters, weights)
    means = {
        f"{name} ({what})": mean[clusters]
        for what, column in columns.items()
        # Rounding alone must not pass for a difference between clusters.
        if np.ptp(mean := np.bincount(clusters, weights * column) / sizes) > 1e-9 * np.ptp(column)
    }
    detail = f" ({len(means)} of them for the means within {quoted(name)})"
    limits.check_covariates(len(A), len(encoded.names) + len(means), detail)
    notes.append(
        f"Adjusted for {quoted(name)} through each cluster's share of each arm and its mean of "
        "each covariate, so that rows are compared within clusters."
    )
    return Encoded(
        np.column_stack([encoded.matrix, *means.values()]),
        [*encoded.names, *means],
        [*encoded.sources, *[name] * len(means)],
    )

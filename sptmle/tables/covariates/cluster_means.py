"""The cluster as a covariate.

An indicator for each cluster would be shrunk by a penalized fit, would be unknown in a held-out
cluster, and would outnumber the rows' information when clusters are small. So the fits see each
cluster's share of each arm and its mean of each covariate. Least squares with these gives the same
effect as with the indicators (Mundlak 1978), and so they serve in doubly robust estimators too
(Arkhangelsky and Imbens 2024).
"""

from dataclasses import replace

import numpy as np

from sptmle.errors import InputError
from sptmle.tables import limits
from sptmle.tables.roles.sampling import is_constant_within
from sptmle.tables.table import Table
from sptmle.tables.wording import quoted


def with_cluster_means(table: Table) -> Table:
    sample, name = table.sample, str(table.roles.cluster)
    clusters, A = sample.clusters, sample.A
    if clusters is None or is_constant_within(clusters, A):
        raise InputError(
            f"The treatment is the same throughout each cluster of {quoted(name)}, so no rows of "
            "one cluster can be compared. Keep it as the cluster, and remove it from the "
            "covariates."
        )
    shares = np.eye(len(table.arms))[A.astype(int)].T
    columns = {f"share of arm {x}": y for x, y in zip(table.arms[1:], shares[1:], strict=True)}
    for covariate, column in zip(table.covariate_names, sample.W.T, strict=True):
        if not is_constant_within(clusters, column):
            columns[f"mean of {covariate}"] = column
    weights = np.ones(len(A)) if sample.weights is None else sample.weights / sample.weights.max()
    sizes, means = np.bincount(clusters, weights), {}
    for what, column in columns.items():
        mean = np.bincount(clusters, weights * column) / sizes
        # Rounding alone must not pass for a difference between clusters.
        if np.ptp(mean) > 1e-9 * np.ptp(column):
            means[f"{name} ({what})"] = mean[clusters]
    # A logistic propensity is nearly linear in these, as an outcome is in the shares.
    logs = [np.log(np.bincount(clusters, arm) + 0.5) for arm in shares]
    for label, odds in zip(table.arms[1:], np.subtract(logs[1:], logs[0]), strict=True):
        if len(np.unique(odds.round(9))) > 3:
            means[f"{name} (log odds of arm {label})"] = odds[clusters]
    detail = f" ({len(means)} of them for the means within {quoted(name)})"
    limits.check_covariates(len(A), sample.W.shape[1] + len(means), detail)
    table.notes.append(
        f"Adjusted for {quoted(name)} through each cluster's share of each arm and its mean of "
        "each covariate, so that rows are compared within clusters."
    )
    W = np.column_stack([sample.W, *means.values()])
    sample = replace(sample, W=W, covariates=(*sample.covariates, *[name] * len(means)))
    return replace(table, sample=sample, covariate_names=[*table.covariate_names, *means])

"""What to say of the weights, the clusters and the strata."""

from collections.abc import Iterator

import numpy as np

from sptmle.tables import Table
from sptmle.tables.wording import counted, quoted

# The fewest clusters on which the intervals' coverage has been measured.
_FEW_CLUSTERS = 16
_FEW_CLUSTERS_IN_ARM = 8
# Weights are wild if the rows count as less than this share of their number, or if one row has
# this share of all the weight and this multiple of the mean.
_LITTLE_LEFT = 0.15
_HEAVY_SHARE, _HEAVY_MULTIPLE = 0.1, 20


def sampling_notes(table: Table) -> Iterator[str]:
    sample, roles = table.sample, table.roles
    if sample.weights is not None:
        yield (
            f"The weights {quoted(roles.weights)} are sampling weights, not counts of rows. "
            f"The {len(sample.A):,} rows count as {_effective_count(sample.weights):,.0f}."
        )
    if sample.clusters is not None:
        yield f"{quoted(roles.cluster)} has {_sizes(sample.clusters, 'clusters')}."
    if sample.strata is not None:
        source = "randomization" if sample.randomized else "sampling"
        yield f"The {source} had {_sizes(sample.strata, 'strata')}."


def sampling_warnings(table: Table) -> Iterator[str]:
    sample = table.sample
    if sample.weights is not None:
        yield from _weight_warnings(table, sample.weights)
    if sample.clusters is not None:
        yield from _cluster_warnings(table, sample.clusters)
    if sample.strata is not None and not sample.randomized:
        yield from _stratum_warnings(sample.strata, sample.clusters)


def _sizes(groups: np.ndarray, plural: str) -> str:
    sizes = np.bincount(groups)
    span = f"{sizes.min():,} to " if sizes.min() < sizes.max() else ""
    return f"{len(sizes):,} {plural} of {span}{counted(int(sizes.max()), 'row')}"


def _weight_warnings(table: Table, weights: np.ndarray) -> Iterator[str]:
    relative = weights / weights.max()
    n, share, effective = len(weights), 1 / relative.sum(), _effective_count(weights)
    if effective < _LITTLE_LEFT * n or share > max(_HEAVY_SHARE, _HEAVY_MULTIPLE / n):
        yield (
            f"The weights {quoted(table.roles.weights)} are very uneven: the {n:,} rows count as "
            f"{effective:,.0f}, and row {table.index[table.rows[weights.argmax()]]} alone has "
            f"{share:.1%} of the weight. The interval may be too narrow. Check the largest "
            "weights, and consider trimming them."
        )


def _cluster_warnings(table: Table, clusters: np.ndarray) -> Iterator[str]:
    sample = table.sample
    sizes, name = np.bincount(clusters, sample.weights), quoted(table.roles.cluster)
    in_arms = [len(np.unique(clusters[np.equal(sample.A, arm)])) for arm in range(len(table.arms))]
    if len(sizes) < _FEW_CLUSTERS:
        finding = f"{name} has only {len(sizes)} clusters"
    elif min(in_arms) < _FEW_CLUSTERS_IN_ARM:
        arm = table.arm_name(int(np.argmin(in_arms)))
        finding = f"The {arm} rows are in only {min(in_arms)} clusters of {name}"
    elif (effective := _effective_count(sizes)) < _FEW_CLUSTERS_IN_ARM:
        finding = f"The clusters of {name} are so uneven in size that they count as {effective:.0f}"
    else:
        return
    yield (
        f"{finding}. The interval may be too narrow: its coverage is tested from {_FEW_CLUSTERS} "
        "clusters up."
    )


def _stratum_warnings(strata: np.ndarray, clusters: np.ndarray | None) -> Iterator[str]:
    unit = "row" if clusters is None else "cluster"
    firsts = slice(None) if clusters is None else np.unique(clusters, return_index=True)[1]
    units = np.bincount(strata[firsts])
    if lonely := int((units == 1).sum()):
        yield (
            f"In {lonely:,} of the {len(units):,} strata there is only one {unit}, which says "
            "nothing of the variance within them. The interval may be too wide. Merge each such "
            "stratum with a similar one."
        )


def _effective_count(weights: np.ndarray) -> float:
    """Kish's effective sample size."""
    relative = weights / weights.max()
    return relative.sum() ** 2 / (relative**2).sum()

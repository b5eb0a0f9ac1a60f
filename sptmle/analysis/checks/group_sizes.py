"""Arms and subgroups with few rows."""

from collections.abc import Iterator

import numpy as np

from sptmle.errors import InputError
from sptmle.tables import Table
from sptmle.tables.screening.groups import compared_groups
from sptmle.tables.wording import listed, quoted

_FEW_ROWS = 10


def require_two_in_arms(table: Table, arms: tuple[int, ...]) -> None:
    """One row or one cluster says nothing of an arm's variance."""
    sample = table.sample
    for arm in arms:
        members, name = np.equal(sample.A, arm), table.arm_name(arm)
        known = members & ~np.isnan(sample.Y)
        if members.sum() < 2:
            raise InputError(
                f"Only one row is {name}, which says nothing of that arm's variance. "
                "Check the treatment column, or collect more data."
            )
        if known.sum() < 2:
            raise InputError(
                f"The outcome is known in {known.sum()} of the {members.sum():,} {name} rows, too "
                "few to adjust for the others. Check the outcome column."
            )
        if sample.clusters is not None and len(np.unique(sample.clusters[known])) < 2:
            raise InputError(
                f"All {name} rows are in one cluster of {quoted(table.roles.cluster)}, so the "
                "treatment cannot be told from the cluster. Check the cluster column, or collect "
                "data from more clusters."
            )


def small_group_warnings(table: Table) -> Iterator[str]:
    # Two arms alone are judged after the fit, by what they count as once weighted.
    if len(table.arms) == 2 and not table.subgroups:
        return
    known = ~np.isnan(table.sample.Y)
    sizes = {name: int((rows & known).sum()) for name, rows in compared_groups(table)}
    if small := [f"the {name} has {size}" for name, size in sizes.items() if size < _FEW_ROWS]:
        yield (
            f"Some estimates rest on fewer than {_FEW_ROWS} rows: {listed(small, 4)}. Their "
            "intervals, and a test that includes them, are rough. Consider merging small groups."
        )

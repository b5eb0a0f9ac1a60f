"""Several rows of one person or one group, which are about to count as independent."""

from collections.abc import Iterator

import numpy as np

from sptmle.analysis.checks.evidence import Evidence, Suspicion
from sptmle.groups import crossed
from sptmle.tables import Column
from sptmle.tables.columns.identifiers import are_whole, has_group_name, has_id_name
from sptmle.tables.roles.sampling import is_constant_within
from sptmle.tables.wording import quoted, setting

_LEAST_GROUPS = 8
# A person seldom has more rows than this, on average. A site with an ID has.
_MOST_ROWS_OF_A_PERSON = 20
# Without the name of an ID, a column must show that the variance is this many times too small.
_DESIGN_EFFECT = 1.5
# In standard errors. Many columns are tried, and few of them are named as IDs.
_SURE, _SURE_OF_AN_ID = 3.5, 3


def repeated_rows(evidence: Evidence) -> Iterator[Suspicion]:
    table = evidence.table
    if table.roles.counts is not None or evidence.known.sum() < 2 * _LEAST_GROUPS:
        return
    # With clusters, only a person who lies in several of them is left to find.
    is_wanted = evidence.has_no_role if table.sample.clusters is None else has_id_name
    found = [
        (has_id_name(column.name), effect, len(np.unique(column.known)), column.name)
        for column in evidence.columns(lambda name: evidence.has_no_role(name) and is_wanted(name))
        if (effect := _design_effect(evidence, column)) is not None
    ]
    if found:
        _, effect, distinct, name = max(found)
        harm = "the interval and the p-value are wrong"
        if effect > _DESIGN_EFFECT:
            harm = f"the interval is about {effect**0.5:.1f} times too narrow"
        yield Suspicion(
            f"{quoted(name)} has {distinct:,} different values in {len(table.rows):,} rows, and "
            "rows that share one are alike. If they are repeated rows of one person or group, "
            f"they are not independent, and {harm}. Give {setting('cluster', name)}."
        )


def _design_effect(evidence: Evidence, column: Column) -> float | None:
    """The factor by which clusters would raise the variance, if the column seems to mark them."""
    if column.is_date or not are_whole(column.known):
        return None
    # A row that lacks the value is a group of its own.
    alone = np.where(column.present, 0, np.arange(len(column.values)) + 1)
    everyone = crossed(np.nan_to_num(column.values), alone)
    groups, sample = crossed(everyone[evidence.known]), evidence.table.sample
    count = groups.max() + 1
    if not _LEAST_GROUPS <= count < len(groups):
        return None
    if sample.clusters is not None and is_constant_within(everyone, sample.clusters):
        return None
    arms, outcome = evidence.unexplained
    effect, surety = max(_likeness(groups, arm * outcome) for arm in arms.T)
    is_an_id = has_id_name(column.name)
    if is_an_id and len(groups) <= _MOST_ROWS_OF_A_PERSON * count:
        is_alike = _likeness(groups, outcome)[1] > _SURE_OF_AN_ID
        return effect if is_alike or any(_traits(evidence, column, everyone)) else None
    if sample.clusters is not None or effect < _DESIGN_EFFECT or surety < _SURE:
        return None
    is_named = is_an_id or has_group_name(column.name)
    return effect if is_named or _marks_units(evidence, column, everyone) else None


def _likeness(groups: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """The variance of a total by groups over that by rows, and the z-score of the excess."""
    totals, squares, fourths = (np.bincount(groups, values**power) for power in (1, 2, 4))
    excess, variance = (totals**2 - squares).sum(), 2 * (squares**2 - fourths).sum()
    return (1 + excess / squares.sum(), excess / variance**0.5) if variance > 1e-12 else (1, 0)


def _traits(evidence: Evidence, column: Column, groups: np.ndarray) -> Iterator[list[float]]:
    """The treatment and each covariate that is the same throughout a group, beyond chance."""
    sample, firsts = evidence.table.sample, np.unique(groups, return_index=True)[1]
    others = (
        x for x, name in zip(sample.W.T, sample.covariates, strict=True) if name != column.name
    )
    for values in (sample.A, *others):
        if (values == values[firsts][groups]).all():
            shares = np.unique(values, return_counts=True)[1] / len(values)
            if (shares @ shares) ** (len(groups) - len(firsts)) < 1e-4:
                yield values[firsts].tolist()


def _marks_units(evidence: Evidence, column: Column, groups: np.ndarray) -> bool:
    """Whether a column of any name tells units apart, where an age or a dose would measure them."""
    if column.present.mean() < 0.8:
        return False
    traits = list(_traits(evidence, column, groups))
    if column.labels is not None:
        return bool(traits)
    # What is derived from a measurement rises or falls with it.
    steps = (np.sign(np.diff(trait)) for trait in traits)
    if any(np.count_nonzero(np.diff(step[step != 0])) > max(3, groups.max() / 8) for step in steps):
        return True
    sizes = np.bincount(groups)
    is_in_runs = np.count_nonzero(np.diff(groups)) == groups.max()
    return is_in_runs and sizes.var() < sizes.mean() / 2

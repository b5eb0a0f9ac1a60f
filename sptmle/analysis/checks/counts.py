"""A table of counts, which is about to be read as one row for each person."""

import re
from collections.abc import Iterator
from math import prod

import numpy as np

from sptmle.analysis.checks.evidence import Evidence, Suspicion
from sptmle.groups import crossed
from sptmle.tables.columns.cells import words_of
from sptmle.tables.columns.identifiers import are_whole
from sptmle.tables.wording import quoted, setting

_COUNT_NAME = re.compile(
    r"((cell|n|num|number|no)( of)? ?)?(n|counts?|freq(uency)?|number|people|persons|patients|obs)"
)
# A table of counts is narrow, and has a row for many of the combinations of its labels.
_MOST_COLUMNS = 12
_FILLED, _FILLED_IF_NAMED = 0.75, 0.1


def table_of_counts(evidence: Evidence) -> Iterator[Suspicion]:
    roles, rows = evidence.table.roles, len(evidence.table.rows)
    if roles.counts is not None or len(evidence.names) > _MOST_COLUMNS:
        return
    columns = list(evidence.columns(lambda name: True))
    levels = {column.name: len(np.unique(column.values)) for column in columns}
    for column in columns:
        if not (evidence.has_no_role(column.name) or column.name == roles.weights):
            continue
        counts = column.values
        if column.labels or column.is_date or not are_whole(counts) or counts.min() < 0:
            continue
        others = [x for x in columns if x is not column]
        filled = rows / prod(levels[x.name] for x in others)
        is_named = _COUNT_NAME.fullmatch(" ".join(words_of(column.name)))
        if filled < (_FILLED_IF_NAMED if is_named else _FILLED) or counts.sum() < 2 * rows:
            continue
        # An ID counts up, and no combination comes twice.
        if (np.diff(counts) == 1).all() or crossed(*(x.values for x in others)).max() + 1 < rows:
            continue
        instead = " in place of --weights" if column.name == roles.weights else ""
        yield Suspicion(
            f"The data look like a table of counts: each combination of the other columns comes "
            f"once, and {quoted(column.name)} adds up to {counts.sum():,.0f}. As it is, they count "
            f"as {rows:,} people. If {quoted(column.name)} says how many people each row stands "
            f"for, give {setting('counts', column.name)}{instead}.",
            (column.name,),
        )
        return

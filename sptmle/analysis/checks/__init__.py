"""What there is to say of a table before anything is fitted."""

from dataclasses import replace
from typing import Any

from sptmle.analysis.checks.group_sizes import small_group_warnings
from sptmle.analysis.checks.leakage import leakage_warnings
from sptmle.analysis.checks.losses import loss_notes, loss_warnings
from sptmle.analysis.checks.sampling import sampling_notes, sampling_warnings
from sptmle.tables import Table


def check_table(table: Table, frame: Any) -> Table:
    """The table that was prepared from this frame, with the checks' notes and warnings added."""
    notes = [*table.notes, *sampling_notes(table), *loss_notes(table)]
    warnings = [
        *leakage_warnings(table),
        *table.warnings,
        *loss_warnings(table),
        *sampling_warnings(table),
        *small_group_warnings(table),
    ]
    return replace(table, notes=notes, warnings=warnings)

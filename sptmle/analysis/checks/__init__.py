"""What there is to say of a table before anything is fitted. No check changes a number."""

from dataclasses import replace
from typing import Any

from sptmle.analysis.checks.censoring import censored_times
from sptmle.analysis.checks.clusters import clusters_within_strata, confounding_cluster
from sptmle.analysis.checks.counts import table_of_counts
from sptmle.analysis.checks.evidence import Evidence
from sptmle.analysis.checks.group_sizes import small_group_warnings
from sptmle.analysis.checks.later_measurements import later_measurements
from sptmle.analysis.checks.leakage import leakage_warnings
from sptmle.analysis.checks.losses import loss_notes, loss_warnings
from sptmle.analysis.checks.repeated_rows import repeated_rows
from sptmle.analysis.checks.sampling import sampling_notes, sampling_warnings
from sptmle.tables import Table

# Each looks for a column that has another role than it was given.
_MISREADINGS = (
    table_of_counts,
    censored_times,
    later_measurements,
    repeated_rows,
    clusters_within_strata,
    confounding_cluster,
)


def check_table(table: Table, frame: Any) -> Table:
    """The table that was prepared from this frame, with the checks' notes and warnings added."""
    evidence = Evidence(table, frame)
    findings = [finding for check in _MISREADINGS for finding in check(evidence)]
    notes = [*table.notes, *sampling_notes(table), *loss_notes(table)]
    warnings = [
        *(finding.warning for finding in findings),
        *leakage_warnings(table, {name for finding in findings for name in finding.columns}),
        *table.warnings,
        *loss_warnings(table),
        *sampling_warnings(table),
        *small_group_warnings(table),
    ]
    return replace(table, notes=notes, warnings=warnings)

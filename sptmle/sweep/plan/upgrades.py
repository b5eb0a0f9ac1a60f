"""Say why results that another release stored are computed again."""

from pathlib import Path

import sptmle
from sptmle.sweep.store.blocks import block_files, read_block
from sptmle.sweep.store.cells import Batch

# An upgrade affects an estimator in every cell, so a few cells tell.
MOST_GAPS = 20


def upgrade_notes(results: Path, gaps: list[Batch]) -> list[str]:
    """Of the estimators whose names stand in another release's blocks under other keys."""
    releases: dict[str, str] = {}
    for wanted in (gap.blocks[0] for gap in gaps[:MOST_GAPS]):
        for path in block_files(results, wanted):
            block = read_block(path, wanted.cell)
            if block and (release := block.versions.get("sptmle")) not in (
                None,
                sptmle.__version__,
            ):
                for each in wanted.estimators:
                    if each.name in block.names and each.fingerprint not in block.fingerprints:
                        releases[each.name] = str(release)
    if not releases:
        return []
    return [
        f"Recomputing {', '.join(map(repr, releases))}, which sptmle {max(releases.values())} "
        "stored under another key. Unless you changed the definition, this release corrects the "
        "numbers. The old results stay in blocks/."
    ]

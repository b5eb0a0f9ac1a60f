"""Give blocks that have no record of their data files one, so that later edits show.

Release 0.1.0 kept none. Its blocks are taken to be of the files as they are now, unless a file
is newer than the block and a replicate then comes out differently.
"""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from sptmle.atomic import atomic_path
from sptmle.study.config import Study
from sptmle.study.plugins.source import Plugin, plugins_in
from sptmle.sweep.store.blocks import (
    Batch,
    Block,
    Computed,
    StoredBlock,
    adopted_data,
    block_files,
    read_block,
    whole_blocks,
)

UNKNOWN = "an earlier version"
# Wide enough for another CPU's last digits.
TOLERANCE = 1e-6


def adopt_old_blocks(study: Study, compute: Callable[[Batch], Computed]) -> None:
    for wanted in whole_blocks(study):
        record = adopted_data(study.results, wanted.cell)
        plugins = plugins_in(wanted.cell.dgp, *wanted.estimators)
        new = [plugin for plugin in plugins if plugin.fingerprint not in record]
        paths = block_files(study.results, wanted) if new else ()
        stored = {path: read_block(path, wanted.cell) for path in paths}
        old = {path: block for path, block in stored.items() if block and block.data is None}
        if not old:
            continue
        for plugin in new:
            files = plugin.data_files()
            is_stale = _is_stale(plugin, wanted, old, compute)
            record[plugin.fingerprint] = dict.fromkeys(files, UNKNOWN) if is_stale else files
        with atomic_path(wanted.cell.adoption_file(study.results)) as partial:
            partial.write_text(json.dumps(record))


def _is_stale(
    plugin: Plugin,
    wanted: Block,
    old: dict[Path, StoredBlock],
    compute: Callable[[Batch], Computed],
) -> bool:
    edited = max((_modified(plugin.folder / name) for name in plugin.data_files()), default=0)
    users = [each for each in wanted.estimators if plugin in plugins_in(wanted.cell.dgp, each)]
    for path, block in old.items():
        found = tuple(each for each in users if each.fingerprint in block.fingerprints)
        if found and edited > _modified(path):
            trial = replace(wanted, replicates=block.replicates[:1], estimators=found)
            return _differs(block, trial, compute)
    return False


def _modified(path: Path) -> float:
    return path.stat().st_mtime if path.exists() else 0


def _differs(stored: StoredBlock, trial: Block, compute: Callable[[Batch], Computed]) -> bool:
    rows = [stored.fingerprints.index(each.fingerprint) for each in trial.estimators]
    then = np.array(stored.rows["estimate"].to_pylist())[rows]
    now = compute(Batch((trial,))).tables[0]["estimate"].to_pylist()
    return not np.allclose(then, now, rtol=TOLERANCE, atol=0, equal_nan=True)

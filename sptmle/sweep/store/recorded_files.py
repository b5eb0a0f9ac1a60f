"""Blocks and truths of release 0.1.0 may list the files that a plug-in read, with their digests.

One folder can hold results from several versions of such a file, so the list still decides which
of them count. Nothing writes it any more.
"""

import json
import os
from collections.abc import Iterable
from pathlib import Path

from sptmle.study.plugins.function import UserFunction
from sptmle.study.plugins.inputs import content_digest

# By a function's fingerprint, and then by a path from its folder.
RecordedFiles = dict[str, dict[str, str | None]]


def recorded_for_cell(folder: Path) -> RecordedFiles:
    """The list for those blocks of a cell that have none of their own."""
    try:
        return json.loads((folder / "data.json").read_bytes())
    except (FileNotFoundError, ValueError):
        return {}


def files_of(recorded: RecordedFiles, functions: Iterable[UserFunction]) -> list[Path]:
    return [each.folder / name for each in functions for name in recorded.get(each.fingerprint, ())]


def is_outdated(recorded: RecordedFiles, functions: Iterable[UserFunction]) -> bool:
    for function in functions:
        for name, then in recorded.get(function.fingerprint, {}).items():
            now = content_digest(function.folder / name)
            # A file elsewhere that this host lacks may be on the workers' own disks.
            if now != then and not (now is None and os.path.isabs(name)):
                return True
    return False

"""Fill Numba's cache from one process at a time: several at once can corrupt it."""

import os
import tempfile
from pathlib import Path

from sptmle.estimators.warmup import warm_up
from sptmle.sweep.locks import lock


def warm_up_in_turn(folder: Path | None = None) -> None:
    """Take turns with all who share `folder`; by default, with this user's others on this host."""
    name = f"sptmle-{os.getuid()}-numba.lock"
    with lock((folder or Path(tempfile.gettempdir())) / name, wait=True):
        warm_up()

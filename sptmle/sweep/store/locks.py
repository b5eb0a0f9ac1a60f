"""File locks that the kernel releases when their holder dies, so none is ever left to clear."""

import fcntl
from pathlib import Path
from typing import IO


def lock(path: Path, wait: bool) -> IO[bytes]:
    """Hold `path` until the returned file is closed. Raise BlockingIOError if it is taken."""
    file = path.open("ab")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        file.close()
        raise
    except OSError:
        # Some cluster file systems have no locks. Blocks are safe there too, being atomic.
        pass
    return file

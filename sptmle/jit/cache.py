"""Where compiled code is kept, and who may write it."""

import logging
import os
import stat
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba import config
from numba.core import event

try:
    from numba.core.compiler_lock import global_compiler_lock
except ImportError:  # It is private. Holding it only lets listeners count a wait as compiling.
    global_compiler_lock = threading.RLock()  # type: ignore[assignment]

_DECORATORS = (b"\n@entry_point", b"\n@kernel", b"\n@vectorized_kernel", b"\n@intrinsic")


def digest_of_kernels(package: Path) -> str:
    """Of this folder's files and of each file that defines a kernel, wherever it lies."""
    sources = {path: path.read_bytes() for path in package.rglob("*.py") if path.is_file()}
    compiled = [
        source
        for path, source in sources.items()
        if path.parent.name == "jit" or any(mark in source for mark in _DECORATORS)
    ]
    return sha256(b"".join(sorted(compiled))).hexdigest()[:10]


DIGEST = digest_of_kernels(Path(__file__).parents[1])


class _NotCachedError(Exception):
    pass


class _CompileWatch(event.Listener):
    """Explains the one long pause after an install, or forbids it."""

    has_spoken = False
    forbids = False

    def on_start(self, started: Any) -> None:
        if not started.data["dispatcher"].py_func.__qualname__.endswith(DIGEST):
            return
        if self.forbids:
            raise _NotCachedError
        if not self.has_spoken:
            self.has_spoken = True
            logging.getLogger("sptmle").info("Compiling the solver, once: about ten seconds")

    def on_end(self, ended: Any) -> None:
        pass


_WATCH = _CompileWatch()
event.register("numba:compile", _WATCH)


def _load_or_compile(usual: Callable[[Any], Any], folder: Path, signature: Any) -> Any:
    """Processes take turns to compile, since several at once can corrupt the cache."""
    with global_compiler_lock:
        while True:
            try:
                _WATCH.forbids = True
                return usual(signature)
            except _NotCachedError:
                pass
            finally:
                _WATCH.forbids = False
            with _turn(folder / "kernels.lock") as is_ours:
                if is_ours:
                    return usual(signature)


@contextmanager
def _turn(path: Path) -> Iterator[bool]:
    """Hold the lock. If another process has it, wait until that has done, and give False."""
    with ExitStack() as stack:
        is_ours = True
        with suppress(OSError, ImportError):  # Some systems have no locks.
            from fcntl import LOCK_EX, LOCK_NB, LOCK_SH, flock

            file = stack.enter_context(path.open("a+b"))
            try:
                flock(file, LOCK_EX | LOCK_NB)
            except BlockingIOError:
                flock(file, LOCK_SH)
                is_ours = False
        yield is_ours


def with_cache(compiler: Callable[..., Any]) -> Any:
    """Numba tries NUMBA_CACHE_DIR, the install and the home. Else a private folder, or none."""
    settings: Any = config
    usual = settings.CACHE_DIR
    for find_folder in (lambda: usual, _private_folder):
        settings.CACHE_DIR = find_folder() or usual
        try:
            with suppress(RuntimeError):  # Nowhere to write.
                compiled = compiler(cache=True)
                folder = Path(compiled.stats.cache_path)
                compiled.compile = partial(_load_or_compile, compiled.compile, folder)
                return compiled
        finally:
            settings.CACHE_DIR = usual
    return compiler()


def _private_folder() -> str | None:
    """A temporary folder that no other user can write, since the cache is code."""
    try:
        folder = Path(tempfile.gettempdir()) / f"sptmle-{os.getuid()}-kernels"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except (OSError, AttributeError):  # Windows has no user ids.
        return None
    is_private = stat.S_ISDIR(status.st_mode) and not status.st_mode & 0o077
    return str(folder) if is_private and status.st_uid == os.getuid() else None

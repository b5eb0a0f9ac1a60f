"""Warm local worker processes, so that the scientific stack is imported once, not once a job.

A shared process pool would lose every running job when one worker dies, and would import
Snakemake's main script again in each worker.
"""

import errno
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pkgutil import resolve_name
from queue import Empty, LifoQueue

from sptmle.errors import InputError

ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
_BOOTSTRAP = (
    "import sys; sys.path[:] = sys.argv[3:]; from sptmle.sweep.workers import serve; "
    "serve(int(sys.argv[1]), int(sys.argv[2]))"
)


class JobError(RuntimeError):
    """A job could not finish. The message is all that a user needs to see."""


def explain(error: BaseException) -> str:
    if isinstance(error, InputError | JobError):
        return str(error)
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"The disk is full ({os.strerror(error.errno)}). Free some space."
    return f"{type(error).__name__}: {error}"


class Workers:
    """Gives each calling thread a process to itself, and keeps it for the next caller."""

    def __init__(self) -> None:
        self._idle: LifoQueue[tuple[subprocess.Popen, Connection]] = LifoQueue()

    def call(self, log: str, function: str, *arguments: object) -> None:
        """Run "module:function" in a worker, whose output is appended to `log`."""
        try:
            process, connection = self._idle.get_nowait()
        except Empty:
            process, connection = _start()
        try:
            connection.send((log, function, arguments))
            failure = connection.recv()
        except (EOFError, ConnectionError):
            raise JobError(_obituary(process.wait())) from None
        self._idle.put((process, connection))
        if failure is not None:
            raise JobError(failure)

    def close(self) -> None:
        while not self._idle.empty():
            process, connection = self._idle.get()
            connection.close()
            process.wait()


def _start() -> tuple[subprocess.Popen, Connection]:
    ours, theirs = Pipe()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-c", _BOOTSTRAP, str(theirs.fileno()), str(os.getpid()), *sys.path],
            stdin=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            env=os.environ | ONE_THREAD,
        )
    return process, ours


def _obituary(status: int) -> str:
    if status == -signal.SIGINT:
        return "Interrupted."
    if status == -signal.SIGKILL:
        return "A worker process was killed, perhaps for lack of memory. Try fewer --cores."
    return f"A worker process ended with status {status}. If the study has plug-ins, check them."


def serve(descriptor: int, parent: int) -> None:
    """A worker's life: answer each call with None or with why it failed."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_exit_when_orphaned, args=[parent], daemon=True).start()
    connection = Connection(descriptor)
    try:
        while True:
            connection.send(_attempt(*connection.recv()))
    except (EOFError, ConnectionError):
        os._exit(0)  # Nothing is left to save, and unloading Numba takes a while.


def _attempt(log: str, function: str, arguments: tuple) -> str | None:
    try:
        with open(log, "ab") as file:
            for stream in sys.stdout, sys.stderr:
                os.dup2(file.fileno(), stream.fileno())
        resolve_name(function)(*arguments)
        sys.stdout.flush()
    except Exception as error:
        if not isinstance(error, InputError | OSError):
            traceback.print_exc()
        return explain(error)
    return None


def _exit_when_orphaned(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)

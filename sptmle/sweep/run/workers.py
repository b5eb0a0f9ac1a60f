"""Warm local worker processes, so that the scientific stack is imported once, not once a job.

A shared process pool would lose every running job when one worker dies, and would import
Snakemake's main script again in each worker.
"""

import errno
import gc
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, NoReturn, TypeVar

import psutil
from threadpoolctl import threadpool_limits

from sptmle.errors import InputError

ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
# A process that is killed from outside gets this many tries in all.
TRIES = 3
# Imports and replicates make many objects, and little garbage.
GC_THRESHOLD = 50_000
PRELOADED = "sptmle.sweep.run.compute"
T = TypeVar("T")
_log: str | None = None


class JobError(RuntimeError):
    """A job could not finish. The message is all that a user needs to see."""


def explain(error: BaseException) -> str:
    if isinstance(error, InputError | JobError):
        return str(error)
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"The disk is full ({os.strerror(error.errno)}). Free some space."
    return f"{type(error).__name__}: {error}"


def report(error: BaseException) -> str:
    """Explain an error, and leave its traceback in the log if it may be a bug."""
    if not isinstance(error, InputError | JobError | OSError):
        traceback.print_exc()
    return explain(error)


def python_command(function: Callable[..., None], *arguments: str | int) -> list[str]:
    """A new interpreter that calls `function`, with the modules that this one sees."""
    code = (
        f"import gc, sys; gc.set_threshold({GC_THRESHOLD}); sys.path[:] = {sys.path!a}; "
        f"from {function.__module__} import {function.__name__} as main; main(*{arguments!a})"
    )
    return [sys.executable, "-c", code]


class _Worker(NamedTuple):
    process: psutil.Process
    connection: Connection


class Workers:
    """Gives each calling thread a process to itself, and keeps it for the next caller."""

    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._starting: set[_Worker] = set()
        self._waiting = 0
        self._change = threading.Condition()

    def fork(self, count: int) -> None:
        """Copies of this process, which need import nothing. It must not have run a user's code.

        Elsewhere than on Linux, system libraries do not survive that.
        """
        if sys.platform != "linux":
            return
        import_module(PRELOADED)
        flush_output()
        parent = os.getpid()
        for _ in range(count):
            ours, theirs = Pipe()
            if (pid := os.fork()) == 0:
                _serve_as_a_copy(theirs, parent, [ours, *(each.connection for each in self._idle)])
            theirs.close()
            self._idle.append(_Worker(psutil.Process(pid), ours))

    def start_one(self) -> None:
        """Start a process, which makes its imports while the caller does something else."""
        ours, theirs = Pipe()
        with theirs:
            process = psutil.Popen(
                python_command(serve, theirs.fileno(), os.getpid()),
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | ONE_THREAD,
            )
        worker = _Worker(process, ours)
        with self._change:
            self._starting.add(worker)
        threading.Thread(target=self._admit, args=[worker], daemon=True).start()

    def call(self, log: str | None, function: Callable[..., T], *arguments: object) -> T:
        """Run a function in a worker, whose output is appended to `log` if there is one."""
        for _ in range(TRIES):
            process, connection = worker = self._take()
            try:
                connection.send((log, function, arguments))
                result, failure = connection.recv()
            except (EOFError, ConnectionError):
                if (status := process.wait()) == -signal.SIGKILL:
                    continue
                break
            with self._change:
                self._idle.append(worker)
                self._change.notify()
            if failure is not None:
                raise JobError(failure)
            return result
        raise JobError(_obituary(int(status)))

    def close(self) -> None:
        with self._change:
            for worker in self._starting:
                worker.process.kill()
            self._change.wait_for(lambda: not self._starting)
            idle, self._idle = self._idle, []
        for worker in idle:
            worker.connection.close()
        for worker in idle:
            worker.process.wait()

    def _take(self) -> _Worker:
        """Whichever is free first: a new process, or one that finishes its call before that."""
        with self._change:
            self._waiting += 1
            try:
                while not self._idle:
                    if len(self._starting) < self._waiting:
                        self.start_one()
                    self._change.wait()
            finally:
                self._waiting -= 1
            return self._idle.pop()

    def _admit(self, worker: _Worker) -> None:
        # If it has died, its first call finds that out.
        with suppress(EOFError, ConnectionError):
            worker.connection.recv()
        with self._change:
            self._starting.remove(worker)
            self._idle.insert(0, worker)
            self._change.notify_all()


def _obituary(status: int) -> str:
    if status == -signal.SIGINT:
        return "Interrupted."
    if status == -signal.SIGKILL:
        return "A worker process kept being killed, perhaps for lack of memory. Try fewer --cores."
    return f"A worker process ended with status {status}. If the study has plug-ins, check them."


def serve(descriptor: int, parent: int) -> NoReturn:
    end_silently_on_interrupt()
    connection = Connection(descriptor)
    with suppress(Exception):  # The call that needs it will say what is wrong.
        import_module(PRELOADED)
    with suppress(ConnectionError):
        connection.send("ready")
    _answer_calls(connection, parent)


def _serve_as_a_copy(connection: Connection, parent: int, others: list[Connection]) -> NoReturn:
    try:
        end_silently_on_interrupt()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        for other in others:
            other.close()
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        # Another thread may have been writing to the old ones, whose locks would never be freed.
        sys.stdout = os.fdopen(1, "w", errors="backslashreplace", closefd=False)
        sys.stderr = os.fdopen(2, "w", 1, errors="backslashreplace", closefd=False)
        gc.set_threshold(GC_THRESHOLD)
        use_one_thread()
        _answer_calls(connection, parent)
    finally:
        os._exit(1)


def _answer_calls(connection: Connection, parent: int) -> NoReturn:
    """A worker's life: answer each call with its result and why it failed."""
    threading.Thread(target=exit_when_orphaned, args=[parent], daemon=True).start()
    try:
        while True:
            connection.send(_attempt(*connection.recv()))
    except (EOFError, ConnectionError):
        os._exit(0)  # Nothing is left to save, and unloading Numba takes a while.


def _attempt(log: str | None, function: Callable[..., T], arguments: tuple) -> tuple[Any, Any]:
    try:
        send_output_to(log)
        result = function(*arguments)
        sys.stdout.flush()
    except Exception as error:
        return None, report(error)
    return result, None


def send_output_to(log: str | None) -> None:
    global _log
    if log is not None:
        with open(log, "ab") as file:
            for stream in sys.stdout, sys.stderr:
                os.dup2(file.fileno(), stream.fileno())
        _log = log


def flush_output() -> None:
    for stream in sys.stdout, sys.stderr:
        with suppress(OSError, ValueError):
            stream.flush()


@cache
def use_one_thread() -> None:
    """More would fight for the cores, and could change a sum's last bit."""
    os.environ.update(ONE_THREAD)
    threadpool_limits(1)


def current_log() -> str | None:
    return _log


def end_silently_on_interrupt() -> None:
    """Unless the parent ignores Ctrl-C, as the workers of a local Dask cluster do."""
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def exit_when_orphaned(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)

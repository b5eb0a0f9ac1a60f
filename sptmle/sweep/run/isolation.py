"""Run steps in a child process, so that one that crashes or hangs takes nothing else with it.

Only another process can stop a hang in compiled code. The child is forked from a warm worker and
kept, so a new one costs milliseconds, and watching a step costs one write to shared memory.
"""

import ctypes
import faulthandler
import mmap
import os
import resource
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from math import inf
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NoReturn

import psutil

from sptmle.sweep.run.workers import (
    JobError,
    current_log,
    end_silently_on_interrupt,
    exit_when_orphaned,
    flush_output,
    report,
    send_output_to,
    use_one_thread,
)

NO_STEP = -1
# Results travel in bundles. Those that are lost with a child take at most this long to redo.
BUNDLE_SECONDS = 0.1
TICK_SECONDS = 0.25
_CRASHES = (
    signal.SIGSEGV,
    signal.SIGABRT,
    signal.SIGBUS,
    signal.SIGFPE,
    signal.SIGILL,
    signal.SIGTRAP,
)
_PR_SET_PDEATHSIG = 1


@dataclass
class ChildLost(Exception):
    step: int
    # The exit status, or minus the signal. None if the step ran out of time.
    status: int | None

    @property
    def was_killed(self) -> bool:
        """From outside, as by a user, Slurm, or a kernel that is short of memory."""
        return self.status is not None and self.status < 0 and -self.status not in _CRASHES

    @property
    def ending(self) -> str:
        assert self.status is not None
        if self.status >= 0:
            return f"exit status {self.status}"
        return signal.strsignal(-self.status) or f"signal {-self.status}"


class _Position(ctypes.Structure):
    _fields_ = (
        ("step", ctypes.c_int64),
        # When the present pause began, or 0, and how long the earlier ones lasted.
        ("paused_at", ctypes.c_double),
        ("paused_seconds", ctypes.c_double),
        ("uses_numba", ctypes.c_bool),
    )


class Watch:
    """The child's word on where it is. Time in a pause, or under `NO_STEP`, is not limited."""

    def __init__(self) -> None:
        self.position = _Position.from_buffer(mmap.mmap(-1, ctypes.sizeof(_Position)))

    def now(self) -> float:
        """A clock that stands still in a pause. Both processes may read it."""
        position = self.position
        return (position.paused_at or time.monotonic()) - position.paused_seconds

    def pause(self) -> None:
        self.position.paused_at = time.monotonic()

    def resume(self) -> None:
        position = self.position
        if position.paused_at:
            position.paused_seconds += time.monotonic() - position.paused_at
            position.paused_at = 0


class Sandbox:
    def __init__(self) -> None:
        self.watch = Watch()
        self._child: tuple[int, Connection] | None = None

    def stream(
        self, steps: Callable[..., Iterator[Any]], *arguments: Any, timeout: float
    ) -> Iterator[list[Any]]:
        """Bundles of what `steps(watch, *arguments)` yields, and an empty one at every tick."""
        position = self.watch.position
        position.step = NO_STEP
        self.watch.resume()
        pid, connection = self._child = self._child or self._fork()
        tick = min(TICK_SECONDS, timeout / 4)
        # Counted in ticks, not by the clock, which runs on while a job is suspended.
        step, ticks, kind = NO_STEP, 0, ""
        try:
            connection.send((current_log(), steps, arguments))
            while kind != "last":
                if connection.poll(tick):
                    kind, content = connection.recv()
                    if kind == "error":
                        raise JobError(content)
                    yield content
                    continue
                # Processes that the child started may hold its end of the pipe open.
                if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                    raise EOFError
                before, step = step, position.step
                ticks = ticks + (not position.paused_at) if step == before != NO_STEP else 0
                if ticks * tick >= timeout:
                    os.kill(pid, signal.SIGUSR1)  # The log then shows where it was.
                    connection.poll(tick / 5)
                    raise ChildLost(step, None)
                yield []
        except (EOFError, ConnectionError):
            self._child = None
            connection.close()
            status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
            raise ChildLost(position.step, status) from None
        finally:
            if kind != "last":
                self.close()

    def peak_megabytes(self) -> float:
        """The most memory that a child has taken, and what the programs that it runs take now."""
        ((peak,),) = filter(None, self.stream(_peak_bytes, timeout=inf))
        assert self._child is not None
        for program in psutil.Process(self._child[0]).children(recursive=True):
            with suppress(psutil.Error):
                peak += program.memory_info().rss
        return max(peak, *_peak_bytes(self.watch, resource.RUSAGE_CHILDREN)) / 2**20

    def close(self) -> None:
        if self._child is not None:
            (pid, connection), self._child = self._child, None
            child = psutil.Process(pid)
            for process in child, *child.children(recursive=True):
                with suppress(psutil.Error):
                    process.kill()
            connection.close()
            os.waitpid(pid, 0)

    def _fork(self) -> tuple[int, Connection]:
        ours, theirs = Pipe()
        parent = os.getpid()
        flush_output()
        use_one_thread()
        pid = os.fork()
        if pid == 0:
            ours.close()
            _serve(theirs, self.watch, parent)
        theirs.close()
        return pid, ours


# A process has one, which it keeps from job to job.
sandbox = cache(Sandbox)


def _peak_bytes(watch: Watch, of: int = resource.RUSAGE_SELF) -> Iterator[int]:
    yield resource.getrusage(of).ru_maxrss * (1 if sys.platform == "darwin" else 2**10)


def _serve(connection: Connection, watch: Watch, parent: int) -> NoReturn:
    try:
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        else:
            threading.Thread(target=exit_when_orphaned, args=[parent], daemon=True).start()
        end_silently_on_interrupt()
        faulthandler.enable(2)
        faulthandler.register(signal.SIGUSR1, 2)
        while True:
            _answer(connection, watch)
    finally:
        os._exit(0)


def _answer(connection: Connection, watch: Watch) -> None:
    log, steps, arguments = connection.recv()
    bundle, sent = [], time.monotonic()
    try:
        send_output_to(log)
        for result in steps(watch, *arguments):
            bundle.append(result)
            if time.monotonic() - sent > BUNDLE_SECONDS:
                connection.send(("more", bundle))
                bundle, sent = [], time.monotonic()
        message: tuple[str, Any] = "last", bundle
    except BaseException as error:
        message = "error", report(error)
    watch.position.step = NO_STEP
    flush_output()
    connection.send(message)

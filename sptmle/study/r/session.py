"""One lasting R process for each Python process, spoken to through two pipes of its own.

R and its packages print as they like, so their output has a third pipe, which leads to the log.
"""

import ctypes
import os
import resource
import select
import signal
import struct
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from sptmle.errors import MissingSoftware
from sptmle.study.failures import RError
from sptmle.study.pauses import paused
from sptmle.study.r.wire import HEADER, Serialized, Vector, encoded, unserialized
from sptmle.study.warning_texts import note_warning

WORKER = Path(__file__).with_name("worker.R")
_LENGTH = struct.Struct("=d")
_CHUNK = 2**16
_LARGE_MEGABYTES = 400
# With its small default heap, R collects garbage twice as often.
_ROOMY_HEAP = {"R_NSIZE": "1500k"}
_PR_SET_PDEATHSIG = 1
_sessions: dict[str, "Session"] = {}
_quiet = threading.local()


class Ended(Exception):
    """The R process ended during a request."""

    def __init__(self, status: int) -> None:
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
        megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
        # A kernel that is short of memory kills a large process.
        self.may_lack_memory = status == -signal.SIGKILL and megabytes > _LARGE_MEGABYTES
        super().__init__(signal.strsignal(-status) if status < 0 else f"exit status {status}")


# An encoded list of the file whose definitions R is to see, the request's name and its arguments.
Request = Serialized


def request_of(key: str, name: str, *arguments: Any) -> Request:
    """`worker.R` has a function for each name."""
    return Request(encoded((key, name, arguments)))


class Reply(NamedTuple):
    # R's message and, if a package is missing, its name.
    failure: Vector | None
    warned: Vector | None
    value: Vector | None
    # What R spent on it before it was asked for.
    seconds_ahead: float = 0.0

    def result(self) -> Any:
        for text in self.warned.values if self.warned else ():
            note_warning(text)
        if self.failure is None:
            return self.value
        message, *package = self.failure.values
        if package:
            raise MissingSoftware(
                f"the R package {package[0]!r} is not installed. Install it, as with "
                f'install.packages("{package[0]}"), or name another R under `rscript`.'
            )
        if message.startswith("cannot allocate"):
            raise MemoryError(f"R {message}")
        raise RError(message)


class Session:
    def __init__(self, rscript: str) -> None:
        self._rscript, self._printed = rscript, b""
        # The files that it has run, and what it holds for later requests: see `script.py`.
        self.loaded: set[str] = set()
        self.holding: dict[str, object] = {}
        self.waiting: deque[tuple[Request, Reply]] = deque()
        (theirs_in, self._requests), (self._replies, theirs_out) = os.pipe(), os.pipe()
        self._output, printing = os.pipe()
        self._poll = select.poll()
        for pipe in self._output, self._replies:
            self._poll.register(pipe, select.POLLIN)
        try:
            self._process = subprocess.Popen(
                [rscript, str(WORKER)],
                stdin=subprocess.DEVNULL,
                stdout=printing,
                stderr=printing,
                pass_fds=(theirs_in, theirs_out),
                env=_ROOMY_HEAP | os.environ | {"SPTMLE_PIPES": f"{theirs_in},{theirs_out}"},
                preexec_fn=_end_with_parent if sys.platform == "linux" else None,
            )
        except OSError as error:
            self.close_pipes()
            raise _no_r(rscript, f"cannot be run ({error.strerror})") from None
        finally:
            for pipe in theirs_in, theirs_out, printing:
                os.close(pipe)
        try:
            self._receive(inf)
        except Ended as ending:
            self.close_pipes()
            printed = " ".join(self._printed.decode(errors="replace").split())
            raise _no_r(rscript, f"ended at once ({ending}) {printed}".strip()) from None

    def exchange(self, request: Request, patience: float = inf) -> Reply:
        message = memoryview(HEADER + request)
        try:
            with suppress(BrokenPipeError):
                while message:
                    message = message[os.write(self._requests, message) :]
            return Reply(*unserialized(self._receive(patience)).values)
        except BaseException:
            # Even after an interrupt: the reply would be taken for that of the next request.
            self.close()
            raise

    def work_ahead(
        self, replicates: tuple[tuple[Request, ...], ...], seconds: float, patience: float
    ) -> int:
        """Have R answer the requests of as many replicates as it can in this time, and count them.

        The first request of each is the DGP's. A crash or a hang leaves none answered.
        """
        self.waiting.clear()
        self.holding.clear()
        try:
            answered = self.exchange(
                request_of("", "ahead", replicates, seconds), patience
            ).result()
        except (Ended, TimeoutError):
            return 0
        for requests, replies in zip(replicates, answered.values, strict=False):
            for request, reply in zip(requests, replies.values, strict=False):
                failure, warned, value, spent = reply.values
                seconds_ahead = float(spent.values[0])
                self.waiting.append((request, Reply(failure, warned, value, seconds_ahead)))
        return len(answered.values)

    def _receive(self, patience: float) -> bytearray:
        content, size, deadline = bytearray(), _LENGTH.size, time.monotonic() + patience
        while len(content) < size:
            if time.monotonic() > deadline:
                raise TimeoutError
            ready = dict(self._poll.poll(250))
            if self._output in ready:
                self._relay()
            elif ready and (chunk := os.read(self._replies, _CHUNK)):
                content += chunk
                if len(content) >= _LENGTH.size:
                    size = _LENGTH.size + int(_LENGTH.unpack_from(content)[0])
            # A program that R started may keep the pipe open after R has gone.
            elif ready or self._process.poll() is not None:
                raise Ended(self._process.wait())
        return content[_LENGTH.size :]

    def _relay(self) -> None:
        """The log is another file for each job, so R cannot be given it once and for all."""
        if not (printed := os.read(self._output, _CHUNK)):
            self._poll.unregister(self._output)
        self._printed = (self._printed + printed)[-500:]
        if not getattr(_quiet, "is_on", False):
            os.write(2, printed)

    def close(self) -> None:
        del _sessions[self._rscript]
        with suppress(psutil.Error):
            # Once it has ended, its number may be another process's.
            children = self.is_alive and psutil.Process(self._process.pid).children(recursive=True)
            for child in children or ():
                child.kill()
        self._process.kill()
        self._process.wait()
        self.close_pipes()

    def close_pipes(self) -> None:
        for pipe in self._requests, self._replies, self._output:
            os.close(pipe)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None


def session_of(rscript: str) -> Session:
    if rscript in _sessions and not _sessions[rscript].is_alive:
        _sessions[rscript].close()
    if rscript not in _sessions:
        with paused():
            _sessions[rscript] = Session(rscript)
    return _sessions[rscript]


def waiting_reply(rscript: str, request: Request) -> Reply | None:
    """The next reply that R made ahead of time, if it is to this request."""
    waiting = _sessions[rscript].waiting if rscript in _sessions else deque()
    if waiting and waiting[0][0] == request:
        return waiting.popleft()[1]
    waiting.clear()
    return None


@contextmanager
def quietly() -> Iterator[None]:
    """While a study is only being checked there is no log, and what R prints is dropped."""
    before, _quiet.is_on = getattr(_quiet, "is_on", False), True
    try:
        yield
    finally:
        _quiet.is_on = before


def _no_r(rscript: str, problem: str) -> MissingSoftware:
    return MissingSoftware(
        f"This study has R functions, but {rscript} {problem}. Install R, or give the path of its "
        "Rscript under `rscript`. On a cluster, load R before you run snakemake, and load it for "
        'the jobs with --precommand "module load R".'
    )


def _end_with_parent() -> None:
    """An R that is stuck in a computation would never see its pipe close."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))


def _leave_to_parent() -> None:
    while _sessions:
        _sessions.popitem()[1].close_pipes()


os.register_at_fork(after_in_child=_leave_to_parent)

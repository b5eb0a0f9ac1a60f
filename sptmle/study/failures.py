"""Which errors count against an estimator, and how they are worded in its row."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from sptmle.errors import MissingSoftware

MAX_CAUSE_LENGTH = 200
# Parts of the causes of stored failures, by which they are known later.
CRASHED = "crashed its process"
TIMED_OUT = "ran longer than replicate_timeout"
_MACHINE_ERRNOS = (errno.ENOSPC, errno.EDQUOT, errno.ENOMEM, errno.EMFILE, errno.EIO, errno.ESTALE)


class RError(Exception):
    """R's own message, or how it crashed."""


def is_machine_fault(error: BaseException | None) -> bool:
    """Whether a rerun might succeed. Such an error stops the job, and is never stored."""
    seen = set()
    while error is not None and id(error) not in seen:
        if isinstance(error, MemoryError | KeyboardInterrupt | MissingSoftware):
            return True
        if isinstance(error, OSError) and error.errno in _MACHINE_ERRNOS:
            return True
        seen.add(id(error))
        error = error.__cause__ or error.__context__
    return False


def one_line(message: object) -> str:
    """Short, and fit to be stored as UTF-8."""
    return " ".join(str(message).split()).encode(errors="replace").decode()[:MAX_CAUSE_LENGTH]


def describe_error(error: BaseException) -> str:
    return one_line(f"{type(error).__name__}: {error}").removesuffix(":")


@contextmanager
def blaming(culprit: str, raised: type[Exception]) -> Iterator[None]:
    """Turn whatever the user's code raises, `sys.exit` included, into one of our errors."""
    try:
        yield
    except BaseException as error:
        if is_machine_fault(error) or isinstance(error, raised):
            raise
        if isinstance(error, RError):
            raise raised(f"{culprit} stopped in R: {one_line(error)}") from error
        raise raised(f"{culprit} raised {describe_error(error)}") from error

"""Work that is no estimator's own, such as starting R. Whoever times a replicate leaves it out."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

# Contexts in which a clock stands still. Each may be entered within itself.
stoppers: list[AbstractContextManager[None]] = []


@contextmanager
def paused() -> Iterator[None]:
    with ExitStack() as stack:
        for stopper in stoppers:
            stack.enter_context(stopper)
        yield

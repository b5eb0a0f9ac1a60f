"""Work that is no estimator's own, such as starting R. Whoever times a replicate leaves it out."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol


class Clock(Protocol):
    def on_start(self) -> None:
        """A pause begins. It may lie within another."""

    def on_end(self) -> None: ...


clocks: list[Clock] = []


@contextmanager
def paused() -> Iterator[None]:
    for clock in clocks:
        clock.on_start()
    try:
        yield
    finally:
        for clock in clocks:
            clock.on_end()

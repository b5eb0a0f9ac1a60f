"""Values that are made once and shared, with what each cost to make."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass(eq=False)
class _Cost:
    # Without the time of the entries that it was built from.
    seconds: float = 0.0
    built_from: set["_Cost"] = field(default_factory=set)


class Ledger:
    """Charges each user of a shared value its cost, so that timings do not depend on order."""

    def __init__(self) -> None:
        self._making: list[_Cost] = []
        self._paid: set[_Cost] = set()
        self._borrowed = 0.0

    def make(self, make: Callable[[], T]) -> tuple[T, _Cost]:
        cost, started = _Cost(), perf_counter()
        self._making.append(cost)
        try:
            value = make()
        finally:
            self._making.remove(cost)
        elapsed = perf_counter() - started
        cost.seconds += elapsed
        for outer in self._making[-1:]:
            outer.seconds -= elapsed
        self._paid.add(cost)
        return value, cost

    def use(self, cost: _Cost) -> None:
        for outer in self._making[-1:]:
            outer.built_from.add(cost)
        self._borrow(cost)

    def _borrow(self, cost: _Cost) -> None:
        if cost not in self._paid:
            self._paid.add(cost)
            self._borrowed += cost.seconds
            for part in cost.built_from:
                self._borrow(part)

    def settle(self) -> float:
        """The cost of what was used since the last call, but made before it."""
        borrowed, self._borrowed, self._paid = self._borrowed, 0.0, set()
        return borrowed


class Cache:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self._made: dict[Hashable, tuple[Any, _Cost]] = {}

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._made:
            self._made[key] = self.ledger.make(make)
        value, cost = self._made[key]
        self.ledger.use(cost)
        return value

    def another(self) -> "Cache":
        """An empty cache on the same ledger."""
        return Cache(self.ledger)

"""A user's own object inside a learner."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class UsersObject:
    """Equal only to another holder of the very same object, which need not be hashable."""

    held: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UsersObject) and other.held is self.held

    def __hash__(self) -> int:
        return id(self.held)

    @property
    def name(self) -> str:
        return type(self.held).__name__

    def seeded(self, seed: int) -> Any:
        """An unfitted copy of a scikit-learn estimator, with every unset random_state fixed."""
        from sklearn.base import clone  # Slow to import, and most studies never need it.

        copy = clone(self.held, safe=False)
        parameters = copy.get_params() if hasattr(copy, "get_params") else {}
        for name, value in parameters.items():
            if name.split("__")[-1] == "random_state" and value is None:
                copy.set_params(**{name: seed % 2**32})
        return copy

"""What methods, learners and variances have in common: a version of the numbers that they give."""

from collections.abc import Iterator
from typing import ClassVar


class Part:
    """A frozen dataclass, whose fields are its settings. Equal parts share their work."""

    # Raise it when the part's numbers change: stored results that rest on it are then recomputed.
    version: ClassVar[int] = 1
    # Other parts whose code it runs, beside those that its fields hold.
    builds_on: ClassVar[tuple["type[Part]", ...]] = ()


def parts_of(*held: object) -> Iterator[type[Part]]:
    """The kind of each part, and of all that it holds or builds on."""
    for each in held:
        if isinstance(each, tuple):
            yield from parts_of(*each)
        elif isinstance(each, Part):
            yield from parts_of(type(each), *vars(each).values())
        elif isinstance(each, type) and issubclass(each, Part):
            yield each
            yield from parts_of(*each.builds_on)

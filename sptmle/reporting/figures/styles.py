"""A colour and a marker for each estimator, the same in the figure and on the page."""

from dataclasses import dataclass
from math import cos, pi, sin

Outline = tuple[tuple[float, float], ...]

# Okabe and Ito's colour-blind-safe set without its yellow, then three of Paul Tol's.
_COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"),
    *("#56B4E9", "#000000", "#999933", "#882255", "#332288"),
)


def _outline(corners: int, turn: float, *radii: float) -> Outline:
    """A regular polygon or, with two radii, a star. `turn` is in degrees from upright."""
    count = corners * len(radii)
    angles = [2 * pi * step / count + turn * pi / 180 for step in range(count)]
    return tuple(
        (radius * sin(angle), radius * cos(angle))
        for angle, radius in zip(angles, radii * corners, strict=True)
    )


_MARKERS = (
    _outline(20, 0, 1),
    _outline(4, 45, 1.25),
    _outline(3, 0, 1.35),
    _outline(4, 0, 1.25),
    _outline(3, 180, 1.35),
    _outline(4, 0, 1.5, 0.6),
    _outline(4, 45, 1.5, 0.6),
    _outline(3, 270, 1.35),
    _outline(3, 90, 1.35),
    _outline(5, 0, 1.5, 0.65),
)


@dataclass(frozen=True)
class Style:
    colour: str
    marker: Outline


def style(index: int) -> Style:
    """Past ten estimators, colours and markers recur in new pairings."""
    rounds, place = divmod(index, len(_COLOURS))
    return Style(_COLOURS[place], _MARKERS[(place + rounds) % len(_MARKERS)])

"""A picture as plain data, which Matplotlib prints and a page shows as SVG.

Lengths are in points, and y grows downwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Point = tuple[float, float]

INK = "#1c2228"
FAINT = "#555555"
TEXT_SIZE = 7.0
MARKER_RADIUS = 1.9

# In ems of DejaVu Sans, the printed font, which is wider than a page's.
_WIDTHS = {
    **dict.fromkeys(" .,:;'|ijlIJ", 0.32),
    **dict.fromkeys("frt()[]-/\\!", 0.4),
    **dict.fromkeys("_s*cz", 0.54),
    **dict.fromkeys("ABCDGHKNOQRUVXZ&", 0.76),
    **dict.fromkeys("w=+<>~^#M\N{MINUS SIGN}←→↑↓", 0.85),
    **dict.fromkeys("mW%@…", 1.0),
}


class Lines(NamedTuple):
    lines: Sequence[Sequence[Point]]
    colour: str
    width: float
    dashed: bool = False

    def moved(self, dx: float, dy: float) -> "Lines":
        return self._replace(lines=[[(x + dx, y + dy) for x, y in line] for line in self.lines])


class Markers(NamedTuple):
    """`estimator` is a place in the study's list."""

    points: Sequence[Point]
    estimator: int

    def moved(self, dx: float, dy: float) -> "Markers":
        return self._replace(points=[(x + dx, y + dy) for x, y in self.points])


class Label(NamedTuple):
    """One line of text, centred on the height of `at`."""

    at: Point
    text: str
    anchor: Literal["start", "middle", "end"] = "middle"
    size: float = TEXT_SIZE
    colour: str = INK
    bold: bool = False
    # In degrees, anticlockwise.
    angle: float = 0

    def moved(self, dx: float, dy: float) -> "Label":
        return self._replace(at=(self.at[0] + dx, self.at[1] + dy))


Mark = Lines | Markers | Label


@dataclass
class Drawing:
    width: float = 0
    height: float = 0
    marks: list[Mark] = field(default_factory=list)
    # For a reader who cannot see it.
    description: str = ""

    def place(self, other: "Drawing", x: float, y: float) -> None:
        """Grows to hold the other."""
        self.marks += [mark.moved(x, y) for mark in other.marks]
        self.width = max(self.width, x + other.width)
        self.height = max(self.height, y + other.height)
        self.description = "; ".join(filter(None, [self.description, other.description]))


def side_by_side(drawings: Sequence[Drawing]) -> Drawing:
    whole = Drawing()
    for drawing in drawings:
        whole.place(drawing, whole.width, 0)
    return whole


def stacked(drawings: Sequence[Drawing]) -> Drawing:
    whole = Drawing()
    for drawing in drawings:
        whole.place(drawing, 0, whole.height)
    return whole


def text_width(text: str, size: float = TEXT_SIZE) -> float:
    """An estimate, so that a page needs no font file."""
    return size * sum(_WIDTHS.get(char, 0.635 if char < "\u2e80" else 1.0) for char in text)


def wrapped(text: str, width: float, size: float = TEXT_SIZE) -> list[str]:
    """A word breaks only if it is wider than a line. A setting such as "n = 50" is one word."""
    lines = [""]
    for word in text.replace(" = ", "\0=\0").split():
        word = word.replace("\0", " ")
        if lines[-1] and text_width(f"{lines[-1]} {word}", size) > width:
            lines.append("")
        for char in " " * bool(lines[-1]) + word:
            if lines[-1] and text_width(lines[-1] + char, size) > width:
                lines.append("")
            lines[-1] += char
    return lines

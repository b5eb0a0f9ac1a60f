"""What the plots of a result's page share."""

from sptmle.reporting.figures.axes import Axis, linear_axis
from sptmle.reporting.figures.styles import style
from sptmle.reporting.figures.svg import Frame
from sptmle.reporting.formatting import printable, shorten

_ROW_HEIGHT = 14
_LONGEST_NAME = 32
# Of a wide letter, so that no name runs off the plot.
CHARACTER_WIDTH = 6.5


def arm_colour(arm: int) -> str:
    """Blue and vermilion come first, as the pair that is easiest to tell apart."""
    return style({1: 3, 3: 1}.get(arm, arm)).colour


def exact_axis(low: float, high: float) -> Axis:
    """With no margin at its ends."""
    ticks = (round(tick, 12) for tick in linear_axis(low, high, 8).ticks)
    return Axis(low, high, [tick for tick in ticks if low <= tick <= high])


def coloured(colour: str, content: str) -> str:
    return f'<g color="{colour}">{content}</g>'


def dot(x: object, y: object, kind: str) -> str:
    return f'<circle class="{kind}" cx="{x}" cy="{y}" r="3"/>'


def row_frame(names: list[str], right: int = 10) -> tuple[Frame, list[float], str]:
    """A frame with a line for each name, the lines' heights, and their labels."""
    names = [shorten(printable(name), _LONGEST_NAME) for name in names]
    left = 10 + round(CHARACTER_WIDTH * max(map(len, names)))
    height = _ROW_HEIGHT * (len(names) + 1)
    frame = Frame(max(456 - left - right, 180), height, left, top=18, right=right, bottom=32)
    heights = [1 - (row + 1) / (len(names) + 1) for row in range(len(names))]
    return frame, heights, frame.y_ticks(list(zip(heights, names, strict=True)))

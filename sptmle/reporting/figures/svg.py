"""Inline SVG for the page: a thousand plots take less time than twenty matplotlib axes.

A `Drawing` is the same picture as in print. A plot that is only ever on a page uses a `Frame`,
which holds the axes around a nested <svg> that clips its content.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from markupsafe import Markup, escape

from sptmle.reporting.figures.axes import Axis
from sptmle.reporting.figures.drawing import (
    INK,
    MARKER_RADIUS,
    TEXT_SIZE,
    Drawing,
    Lines,
    Mark,
    Markers,
)
from sptmle.reporting.figures.styles import style
from sptmle.reporting.formatting import printable


@dataclass(frozen=True)
class Frame:
    """The size of a plotting area and its margins."""

    width: int
    height: int
    left: int
    top: int = 4
    right: int = 10
    bottom: int = 18

    def x(self, position: float) -> str:
        return f"{position * self.width:.1f}".removesuffix(".0")

    def y(self, position: float) -> str:
        return f"{(1 - position) * self.height:.1f}".removesuffix(".0")

    def line(self, points: Iterable[tuple[float, float]]) -> str:
        return "M" + " ".join(f"{self.x(x)},{self.y(y)}" for x, y in points)

    def x_ticks(self, axis: Axis) -> str:
        ticks = axis.labels()
        marks = "".join(f"M{self.x(at)},{self.height}v3" for at, _ in ticks)
        labels = "".join(text(self.x(at), self.height + 14, label) for at, label in ticks)
        return path(f"M0,{self.height}h{self.width}{marks}", "axis") + labels

    def y_ticks(self, ticks: Sequence[tuple[float, str]]) -> str:
        """From the position and the text of each."""
        grid = "".join(f"M0,{self.y(at)}h{self.width}" for at, _ in ticks)
        labels = "".join(text(-4, self.y(at), label) for at, label in ticks)
        return f'{path(grid, "grid")}<g class="y">{labels}</g>'

    def plot(self, description: str, axes: str, content: str) -> Markup:
        width, height = self.left + self.width + self.right, self.top + self.height + self.bottom
        return Markup(
            f'<svg class="plot" viewBox="{-self.left} {-self.top} {width} {height}" role="img" '
            f'aria-label="{escape(description)}">{axes}'
            f'<svg width="{self.width}" height="{self.height}">{content}</svg></svg>'
        )


def path(outline: str, kind: str) -> str:
    return f'<path class="{kind}" d="{outline}"/>' if outline else ""


def text(x: object, y: object, content: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f'<text x="{x}" y="{y}"{attribute}>{escape(printable(content))}</text>'


def marker_outline(index: int) -> str:
    corners = (f"{MARKER_RADIUS * x:.2f},{-MARKER_RADIUS * y:.2f}" for x, y in style(index).marker)
    return f"M{' '.join(corners)}z"


def drawing_svg(drawing: Drawing) -> Markup:
    """The page defines each estimator's marker once, as `#m0`, `#m1` and so on."""
    return Markup(
        f'<svg class="drawing" style="--width:{drawing.width:.0f}" role="img" '
        f'viewBox="0 0 {drawing.width:.0f} {drawing.height:.0f}" '
        f'aria-label="{escape(drawing.description)}">{"".join(map(_element, drawing.marks))}</svg>'
    )


def _element(mark: Mark) -> str:
    if isinstance(mark, Lines):
        outline = "".join(
            "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in line) for line in mark.lines
        )
        dashes = ' stroke-dasharray="3 2"' * mark.dashed
        return f'<path d="{outline}" stroke="{mark.colour}" stroke-width="{mark.width}"{dashes}/>'
    if isinstance(mark, Markers):
        uses = (f'<use href="#m{mark.estimator}" x="{x:.1f}" y="{y:.1f}"/>' for x, y in mark.points)
        return f'<g class="e{mark.estimator}">{"".join(uses)}</g>'
    x, y = mark.at
    look = f' font-size="{mark.size}"' * (mark.size != TEXT_SIZE)
    look += f' text-anchor="{mark.anchor}"' * (mark.anchor != "middle")
    look += f' fill="{mark.colour}"' * (mark.colour != INK)
    look += ' font-weight="600"' * mark.bold
    look += f' transform="rotate({-mark.angle} {x:.1f} {y:.1f})"' * bool(mark.angle)
    return f'<text x="{x:.1f}" y="{y:.1f}"{look}>{escape(mark.text)}</text>'

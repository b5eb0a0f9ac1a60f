"""Inline SVG for the page: a thousand plots take less time than twenty matplotlib axes.

Every plot is a nested <svg> that clips its content, inside a frame that holds the axes.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from markupsafe import Markup, escape

from sptmle.reporting.figures.axes import Axis
from sptmle.reporting.figures.panels import Panel
from sptmle.reporting.figures.styles import style
from sptmle.reporting.formatting import printable, shorten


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
    return "M" + " ".join(f"{2.7 * x:.1f},{-2.7 * y:.1f}" for x, y in style(index).marker) + "z"


_PANEL = Frame(width=200, height=135, left=46, top=20, right=8, bottom=32)


def panel_plot(panel: Panel) -> Markup:
    frame = _PANEL
    axes = text(frame.x(0.5), -7, panel.title, "title")
    description = f"{panel.title} against {panel.x_label}"
    if panel.why_empty:
        return frame.plot(description, axes, text(frame.x(0.5), frame.y(0.5), panel.why_empty))
    axes += frame.y_ticks(panel.y_axis.labels()) + frame.x_ticks(panel.x_axis)
    axes += text(frame.x(0.5), frame.height + 27, shorten(panel.x_label, 30))
    parts = [path("".join(map(frame.line, panel.references)), "reference")]
    for index, points in panel.series:
        bars = "".join(f"M{frame.x(p.x)},{frame.y(p.low)}V{frame.y(p.high)}" for p in points)
        line = frame.line((point.x, point.y) for point in points)
        markers = "".join(
            f'<use href="#m{index}" x="{frame.x(p.x)}" y="{frame.y(p.y)}"/>' for p in points
        )
        parts.append(f'<g class="e{index}">{path(bars + line, "series")}{markers}</g>')
    for mark in panel.off_scale:
        x, y = frame.x(mark.x), frame.y(mark.y)
        label = text(frame.x(mark.x + 0.02), y, mark.text, "beyond")
        if mark.estimator is not None:
            marker = f'<use href="#m{mark.estimator}" x="{x}" y="{y}"/>'
            label = f'<g class="e{mark.estimator}">{marker}{label}</g>'
        parts.append(label)
    return frame.plot(description, axes, "".join(parts))

"""The overlap and balance plots of a result's page, as inline SVG."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from sptmle.analysis.balance import BALANCED
from sptmle.analysis.overlap import ARM_COLOURS, ARM_NAMES, Overlap
from sptmle.reporting.figures.axes import Axis, linear_axis
from sptmle.reporting.figures.svg import Frame, path, text
from sptmle.reporting.formatting import printable, shorten

MAX_COVARIATES = 40
_ROW_HEIGHT = 14
_LONGEST_NAME = 32
# Of a wide letter, so that no name runs off the plot.
_CHARACTER_WIDTH = 6.5


class BalancePlot(NamedTuple):
    svg: Markup
    left_out: int


def overlap_plot(overlap: Overlap) -> Markup:
    """The treated above the line and the untreated below it."""
    frame = Frame(width=400, height=170, left=46, top=18, bottom=32)
    counts = [overlap.histogram(arm) for arm in (0, 1)]
    axis = linear_axis(-counts[0].max(), counts[1].max())
    zero, step = frame.y(axis.position(0)), frame.width // len(counts[0])
    ticks = [tick for tick in axis.ticks if tick == round(tick)]
    axes = frame.y_ticks([(axis.position(tick), f"{abs(tick):,.0f}") for tick in ticks])
    axes += frame.x_ticks(Axis(0, 1, np.linspace(0, 1, 6).tolist()))
    axes += text(0, -7, overlap.histogram_label, "start")
    axes += text(frame.x(0.5), frame.height + 27, "Fitted probability of treatment")
    parts = []
    for arm, sign in (1, 1), (0, -1):
        steps = "".join(f"V{frame.y(axis.position(sign * count))}h{step}" for count in counts[arm])
        bars = path(f"M0,{zero}{steps}V{zero}z", "histogram")
        parts.append(f'<g color="{ARM_COLOURS[arm]}">{bars}</g>')
        key = text(frame.width - 80 * arm, -7, f"■ {ARM_NAMES[arm]}", "key")
        axes += f'<g color="{ARM_COLOURS[arm]}">{key}</g>'
    bound = overlap.propensity.bound
    parts += [path(frame.line([(x, 0), (x, 1)]), "reference") for x in (bound, 1 - bound)]
    return frame.plot("Each arm's histogram of propensities", axes, "".join(parts))


def balance_plot(balance: pd.DataFrame) -> BalancePlot | None:
    """Love's plot: a line for each covariate, with the least balanced before weighting on top."""
    if balance.empty:
        return None
    sizes = balance[["smd_before", "smd_after"]].abs()
    shown = sizes.loc[sizes.max(axis=1).nlargest(MAX_COVARIATES).index]
    shown = shown.sort_values("smd_before", ascending=False, kind="stable")
    names = [shorten(printable(name), _LONGEST_NAME) for name in balance["covariate"][shown.index]]
    left = 10 + round(_CHARACTER_WIDTH * max(map(len, names)))
    frame = Frame(446 - left, _ROW_HEIGHT * (len(shown) + 1), left, top=18, bottom=32)
    values = shown.to_numpy()
    axis = linear_axis(0, values[np.isfinite(values)].max(initial=BALANCED))
    heights = [1 - (row + 1) / (len(shown) + 1) for row in range(len(shown))]
    axes = frame.y_ticks(list(zip(heights, names, strict=True))) + frame.x_ticks(axis)
    axes += text(frame.x(0.5), frame.height + 27, "Absolute standardised difference")
    limit = axis.position(BALANCED)
    parts = [path(frame.line([(limit, 0), (limit, 1)]), "reference")]
    for column, kind, key_at in (0, "before", frame.width - 195), (1, "after", frame.width - 90):
        axes += _dot(key_at, -10.5, kind) + text(key_at + 7, -7, f"{kind} weighting", "start")
        parts += [
            _dot(frame.x(min(axis.position(value), 0.99)), frame.y(height), kind)
            for value, height in zip(values[:, column], heights, strict=True)
            if not np.isnan(value)
        ]
    svg = frame.plot("Covariate balance before and after weighting", axes, "".join(parts))
    return BalancePlot(svg, len(balance) - len(shown))


def _dot(x: object, y: object, kind: str) -> str:
    return f'<circle class="{kind}" cx="{x}" cy="{y}" r="3"/>'

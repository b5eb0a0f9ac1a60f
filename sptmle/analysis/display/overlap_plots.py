"""The plots of overlap and of balance. A page has them as inline SVG."""

from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup

from sptmle.analysis.display.plot_parts import arm_colour, coloured, dot, exact_axis, row_frame
from sptmle.analysis.review.balance import BALANCED, Balance
from sptmle.analysis.review.overlap import Histogram, Overlap
from sptmle.reporting.figures.axes import linear_axis
from sptmle.reporting.figures.svg import Frame, path, text
from sptmle.reporting.formatting import printable, shorten
from sptmle.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_COVARIATES = 40
_GREY = "#767676"


def _sides(table: Table, histogram: Histogram) -> list[tuple[str, str, np.ndarray]]:
    """The label, the colour and the heights of the arm, and below it those of the other rows."""
    arm, is_pair = histogram.arm, len(table.arms) == 2
    size = int(np.equal(table.sample.A, arm).sum())
    own = table.arm_name(1) if is_pair else shorten(printable(table.arms[arm]), 24)
    others, colour = (table.arm_name(0), arm_colour(0)) if is_pair else ("others", _GREY)
    return [
        (f"{own} ({size:,})", arm_colour(arm), histogram.members),
        (f"{others} ({len(table.rows) - size:,})", colour, -histogram.others),
    ]


def _x_label(table: Table, arm: int) -> str:
    name = "treatment" if len(table.arms) == 2 else shorten(printable(table.arms[arm]), 30)
    return f"Fitted probability of {name}"


def _bounds(overlap: Overlap) -> list[float]:
    bound = overlap.propensity.bound
    return [bound, 1 - bound] if len(overlap.arms) == 2 else [bound]


def overlap_svgs(table: Table, overlap: Overlap) -> list[Markup]:
    frame, plots = Frame(400, 170 if len(table.arms) == 2 else 110, 46, top=18, bottom=32), []
    for histogram in overlap.histograms():
        across = exact_axis(*histogram.edges[[0, -1]])
        up = linear_axis(-histogram.others.max(), histogram.members.max())
        zero, step = frame.y(up.position(0)), frame.width // len(histogram.members)
        axes = frame.y_ticks([(up.position(tick), f"{abs(tick):g}%") for tick in up.ticks])
        axes += frame.x_ticks(across)
        axes += text(frame.x(0.5), frame.height + 27, _x_label(table, histogram.arm))
        parts = []
        keys = (0, "start"), (frame.width, "key")
        for (label, colour, heights), (at, kind) in zip(
            _sides(table, histogram), keys, strict=True
        ):
            steps = "".join(f"V{frame.y(up.position(height))}h{step}" for height in heights)
            parts.append(coloured(colour, path(f"M0,{zero}{steps}V{zero}z", "histogram")))
            axes += coloured(colour, text(at, -7, f"■ {label}", kind))
        places = map(across.position, _bounds(overlap))
        parts += [path(frame.line([(x, 0), (x, 1)]), "reference") for x in places]
        plots.append(frame.plot("Each arm's histogram of propensities", axes, "".join(parts)))
    return plots


def overlap_figure(table: Table, overlap: Overlap) -> "Figure":
    from matplotlib.figure import Figure

    histograms = overlap.histograms()
    figure = Figure(figsize=(6.4, max(4, 2.4 * len(histograms))), dpi=150, layout="constrained")
    panels = figure.subplots(len(histograms), squeeze=False)[:, 0]
    for axes, histogram in zip(panels, histograms, strict=True):
        # A dollar sign in a label would start a formula.
        for label, colour, heights in _sides(table, histogram):
            shown = " " + label.replace("$", r"\$")
            axes.stairs(heights, histogram.edges, fill=True, color=colour, label=shown)
        for place, bound in enumerate(_bounds(overlap)):
            label = "" if place else f"bound ({bound:.2g})"
            axes.axvline(bound, color="0.3", linestyle=":", label=label)
        axes.axhline(0, color="black", linewidth=0.8)
        axes.yaxis.set_major_formatter(lambda share, _: f"{abs(share):g}%")
        axes.set(xlim=histogram.edges[[0, -1]], ylabel="Share of its rows")
        axes.set_xlabel(_x_label(table, histogram.arm), parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return figure


def balance_svg(balances: list[Balance]) -> Markup:
    """Love's plot of the least balanced covariates, with the worst before weighting on top."""
    sizes = np.array([np.abs([each.before, each.after]).max(axis=1) for each in balances])
    shown = np.argsort(-sizes.max(axis=1), kind="stable")[:MOST_COVARIATES]
    shown = shown[np.argsort(-sizes[shown, 0], kind="stable")]
    frame, heights, axes = row_frame([balances[place].name for place in shown])
    axis = linear_axis(0, sizes[np.isfinite(sizes)].max(initial=BALANCED))
    axes += frame.x_ticks(axis)
    axes += text(frame.x(0.5), frame.height + 27, "Absolute standardised difference")
    limit = axis.position(BALANCED)
    parts = [path(frame.line([(limit, 0), (limit, 1)]), "reference")]
    for column, kind, key_at in (0, "before", frame.width - 195), (1, "after", frame.width - 90):
        axes += dot(key_at, -10.5, kind) + text(key_at + 7, -7, f"{kind} weighting", "start")
        parts += [
            dot(frame.x(min(axis.position(value), 0.99)), frame.y(height), kind)
            for value, height in zip(sizes[shown, column], heights, strict=True)
            if not np.isnan(value)
        ]
    return frame.plot("Covariate balance before and after weighting", axes, "".join(parts))

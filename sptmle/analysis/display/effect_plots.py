"""The forest plot and the adjusted curves of a result's page, as inline SVG."""

import numpy as np
from markupsafe import Markup

from sptmle.analysis.display import description
from sptmle.analysis.display.effect_tables import effect_title
from sptmle.analysis.display.plot_parts import (
    CHARACTER_WIDTH,
    arm_colour,
    coloured,
    dot,
    exact_axis,
    row_frame,
)
from sptmle.analysis.display.section import decimals_for, fixed, interval
from sptmle.analysis.findings import Comparison, Finding
from sptmle.estimators.times.curves import MOST_POINTS, Curve
from sptmle.reporting.figures.axes import Axis, linear_axis, log_axis
from sptmle.reporting.figures.svg import Frame, path, text
from sptmle.reporting.formatting import printable, shorten
from sptmle.tables import Table

# A ratio's axis ends here, though its interval may not.
_WIDEST_RATIO = 100


def forest_svg(table: Table, comparison: Comparison) -> Markup | None:
    """A line for each subgroup and arm. One estimate alone needs no plot."""
    findings = [each for each in comparison.findings if each.failure is None]
    if len(findings) < 2:
        return None
    findings.sort(key=lambda each: each.arm)
    estimand, fits = comparison.question.estimand, [each.estimate for each in findings]
    decimals = max(decimals_for(fits) - 1, 0)
    numbers = [
        f"{fixed(x.estimate, decimals)} ({interval(x.ci_low, x.ci_high, decimals)})" for x in fits
    ]
    right = round(0.85 * CHARACTER_WIDTH * max(map(len, numbers))) + 10
    frame, heights, axes = row_frame([_row_name(table, each) for each in findings], right)
    points = np.array(
        [
            [x.estimate.estimate, x.estimate.ci_low, x.estimate.ci_high, *x.simultaneous]
            for x in findings
        ]
    )
    nulls = [float(estimand.is_ratio)] * (len(estimand.arms) == 2)
    span = np.append(points[np.isfinite(points)], nulls)
    if estimand.is_ratio:
        axis = log_axis(max(span.min(), 1 / _WIDEST_RATIO), min(span.max(), _WIDEST_RATIO))
    else:
        axis = linear_axis(span.min(), span.max())
    title = effect_title(table, comparison.question)
    axes += frame.x_ticks(axis) + text(frame.x(0.5), frame.height + 27, title)
    parts = [path(frame.line([(x, 0), (x, 1)]), "reference") for x in map(axis.position, nulls)]
    for finding, row, height, label in zip(findings, points, heights, numbers, strict=True):
        middle, *limits = map(axis.position, row)
        marks = [
            path(frame.line((x, height) for x in ends), kind)
            for ends, kind in ((limits[2:], "simultaneous"), (limits[:2], "interval"))
            if not np.isnan(ends).any()
        ]
        is_total = bool(table.subgroups) and finding.subgroup is None
        marks.append(dot(frame.x(middle), frame.y(height), "total" if is_total else "estimate"))
        parts.append(coloured(arm_colour(finding.arm), "".join(marks)))
        axes += text(frame.width + 8, frame.y(height), label, "start middle")
    return frame.plot(f"Forest plot: {title}", axes, "".join(parts))


def _row_name(table: Table, finding: Finding) -> str:
    names = [table.arms[finding.arm]] if len(table.arms) > 2 else []
    if table.subgroups:
        label = description.subgroup_label(table, finding.subgroup)
        names.append(label if finding.subgroup is None else f"{table.roles.by} = {label}")
    return ", ".join(names)


def curve_svgs(table: Table, by_subgroup: dict[int | None, list[Curve]]) -> list[Markup]:
    """A plot for everybody and one for each subgroup, all on the same axes."""
    frame, horizon = Frame(400, 200, 46, top=18, bottom=32), table.sample.horizon or 1
    top = np.nanmax([[x.risk, x.high] for curves in by_subgroup.values() for x in curves])
    across, up = (exact_axis(0, high) for high in (horizon, min(1.04 * top, 1) or 1))
    plots = []
    for subgroup, curves in by_subgroup.items():
        axes = frame.y_ticks([(up.position(tick), f"{100 * tick:g}%") for tick in up.ticks])
        axes += frame.x_ticks(across)
        axes += text(frame.x(0.5), frame.height + 27, shorten(str(table.roles.time), 60))
        title = "Adjusted risk"
        if subgroup is not None:
            title += f", {table.roles.by} = {table.subgroups[subgroup]}"
        axes += text(0, -7, shorten(title, 70), "start")
        bands, lines = [], []
        for arm, curve in enumerate(curves):
            risk, low, high = (
                _points(across, up, curve.times, x) for x in (curve.risk, curve.low, curve.high)
            )
            if not np.isnan(curve.se).any():
                bands.append(coloured(arm_colour(arm), path(frame.line(high + low[::-1]), "band")))
            label = shorten(printable(description.arm_label(table, arm)), 36)
            key = text(8, 12 + 12 * arm, f"■ {label}", "start")
            lines.append(coloured(arm_colour(arm), path(frame.line(risk), "curve") + key))
        plots.append(frame.plot(f"{title}, over time in each arm", axes, "".join(bands + lines)))
    return plots


def _points(
    across: Axis, up: Axis, times: np.ndarray, risks: np.ndarray
) -> list[tuple[float, float]]:
    """Steps where every event has a point. Otherwise steps would lag behind, so lines."""
    times, risks = np.append(0, times), np.append(0, risks)
    if len(times) <= MOST_POINTS:
        times, risks = times.repeat(2)[1:], risks.repeat(2)[:-1]
    return list(zip(map(across.position, times), map(up.position, risks), strict=True))

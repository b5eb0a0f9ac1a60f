"""Rows of panels: one for each DGP against n, and slices of a grid against a parameter."""

from collections.abc import Sequence
from dataclasses import dataclass

from sptmle.reporting.figures.axes import design_axis
from sptmle.reporting.figures.panels import Panel, make_panel
from sptmle.reporting.formatting import caveat, evenly_split, in_words, number
from sptmle.reporting.measure_names import REFERENCES
from sptmle.reporting.stored.csv_tables import Row, group_by, group_by_target
from sptmle.reporting.stored.study_record import StudyRecord

MAX_PARAMETER_STRIPS = 30
MAX_PANELS_IN_ROW = 4


@dataclass(frozen=True)
class Strip:
    """The panels of one estimand in one DGP, or in one slice through a grid."""

    title: str
    estimand: str
    panels: list[Panel]
    caveat: str

    @property
    def rows(self) -> list[Sequence[Panel]]:
        return evenly_split(self.panels, MAX_PANELS_IN_ROW)


def key_to_panels(strips: Sequence[Strip]) -> str:
    """Sentences on what the dashed lines mark, which axes are logarithmic, and any arrows."""
    panels = [panel for strip in strips for panel in strip.panels if not panel.why_empty]
    dashed = [panel.look.reference for panel in panels if panel.references]
    parts = {
        "Dashed lines": [text for kind, text in REFERENCES.items() if kind in dashed],
        "Log axes": list(dict.fromkeys(panel.title for panel in panels if panel.y_axis.log)),
        "Arrows": ["values beyond the axis"] * any(panel.off_scale for panel in panels),
    }
    return " ".join(f"{name}: {in_words(items)}." for name, items in parts.items() if items)


def sample_size_strips(
    rows: list[Row], study: StudyRecord, measures: Sequence[str] = ()
) -> list[Strip]:
    axis = design_axis(study.sample_sizes, log=True)
    strips = []
    for target, group in group_by_target(rows, study).items():
        placed = [{**row, "x": row["n"]} for row in group]
        panels = [
            make_panel(placed, study, measure, "n", axis)
            for measure in measures or study.figure_measures
        ]
        title = study.title(target.dgp, target.estimand)
        strips.append(Strip(title, target.estimand, panels, caveat(group, study)))
    return strips


def parameter_strips(rows: list[Row], study: StudyRecord) -> tuple[list[Strip], int]:
    """Strips with a parameter on the axis and all else held fixed, and how many were left out."""
    slices: dict[tuple[str, str, str], dict[tuple, list[Row]]] = {}
    for row in sorted(rows, key=lambda row: study.estimands.index(row["estimand"])):
        dgp = study.dgps[row["dgp"]]
        for name, value in dgp["parameters"].items():
            fixed = (*(item for item in dgp["parameters"].items() if item[0] != name),)
            by_fixed = slices.setdefault((row["estimand"], dgp["family"], name), {})
            by_fixed.setdefault((*fixed, ("n", row["n"])), []).append({**row, "x": value})
    varied = {
        key: [item for item in by_fixed.items() if len(group_by(item[1], "x")) > 1]
        for key, by_fixed in slices.items()
    }
    total = sum(map(len, varied.values()))
    share = max(MAX_PARAMETER_STRIPS // max(sum(map(bool, varied.values())), 1), 1)
    strips = []
    for (estimand, family, name), items in varied.items():
        for fixed, group in items if total <= MAX_PARAMETER_STRIPS else spread(items, share):
            values = sorted(group_by(group, "x"))
            axis = design_axis(values, log=values[0] > 0 and values[-1] > 20 * values[0])
            held = ", ".join(f"{key} = {number(value, 10)}" for key, value in fixed)
            panels = [
                make_panel(group, study, measure, name, axis) for measure in study.figure_measures
            ]
            title = study.title(f"{family} against {name}, at {held}", estimand)
            strips.append(Strip(title, estimand, panels, caveat(group, study)))
    return strips, total - len(strips)


def spread(items: list, most: int) -> list:
    """At most so many items, evenly spaced from the first to the last."""
    if len(items) <= most:
        return items
    return [items[round(step * (len(items) - 1) / max(most - 1, 1))] for step in range(most)]

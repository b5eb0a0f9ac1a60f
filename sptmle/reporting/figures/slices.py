"""Cuts the performance table into the slices that are plotted, and says what is on their x axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sptmle.reporting.figures.axes import Axis, category_axis, design_axis
from sptmle.reporting.formatting import evenly_spaced, parameter_text, spaced_name
from sptmle.reporting.stored.csv_tables import group_by
from sptmle.reporting.stored.study_record import Row, StudyRecord, Target

MAX_PARAMETER_SLICES = 30


@dataclass(frozen=True)
class Slice:
    """Rows that differ only in the estimator and in what is on the axis, which each has as `x`.

    `x_label` is None where the estimators themselves are on the axis.
    """

    title: str
    estimand: str
    x_label: str | None
    x_axis: Axis
    rows: list[Row]


def main_x(study: StudyRecord) -> str:
    """What the main figure plots against: "n", "estimator" or a parameter."""
    if chosen := study.figure.get("x"):
        return chosen
    if len(study.sample_sizes) > 1:
        return "n"
    # A lone estimator at one size would be a single dot in each panel.
    varied = [name for name in study.parameters if len(_values(name, study)) > 1]
    return varied[0] if varied and len(study.estimators) == 1 else "estimator"


def main_slices(rows: list[Row], study: StudyRecord) -> list[Slice]:
    """Every row is in one. A DGP without the chosen parameter is plotted as if none were chosen."""
    x = main_x(study)
    slices = [] if x in ("n", "estimator") else _along_parameter(rows, study, x)
    drawn = {row["dgp"] for each in slices for row in each.rows}
    for target, own in study.by_target(row for row in rows if row["dgp"] not in drawn).items():
        named = target._replace(dgp=spaced_name(target.dgp))
        if x == "n" or (x != "estimator" and len(study.sample_sizes) > 1):
            axis = design_axis(study.sample_sizes, log=True)
            placed = [row | {"x": row["n"]} for row in own]
            slices.append(Slice(study.title(named), target.estimand, "n", axis, placed))
            continue
        for n, at_size in sorted(group_by(own, "n").items()):
            axis = category_axis([row["estimator"] for row in at_size])
            placed = [row | {"x": place} for place, row in enumerate(at_size)]
            title = study.title(named, *_size(n, study))
            slices.append(Slice(title, target.estimand, None, axis, placed))
    return _by_estimand(slices, study)


def parameter_slices(rows: list[Row], study: StudyRecord) -> tuple[list[Slice], int]:
    """Along each parameter that varies and is not on the main figure, and how many are left out."""
    kinds: dict[tuple[str, ...], list[Slice]] = {}
    for name in study.parameters:
        for each in _along_parameter(rows, study, name) if name != main_x(study) else ():
            if len(each.x_axis.ticks) > 1:
                family = study.dgps[each.rows[0]["dgp"]]["family"]
                kinds.setdefault((each.estimand, family, name), []).append(each)
    total = sum(map(len, kinds.values()))
    most = total if total <= MAX_PARAMETER_SLICES else max(MAX_PARAMETER_SLICES // len(kinds), 1)
    slices = [each for kind in kinds.values() for each in evenly_spaced(kind, most)]
    return _by_estimand(slices, study), total - len(slices)


def _size(n: int, study: StudyRecord) -> list[str]:
    """A study's only sample size is stated once, in its caption."""
    return [f"n = {n}"] * (len(study.sample_sizes) > 1)


def _by_estimand(slices: list[Slice], study: StudyRecord) -> list[Slice]:
    return sorted(slices, key=lambda each: list(study.estimands).index(each.estimand))


def _values(name: str, study: StudyRecord) -> set[Any]:
    return {dgp["parameters"][name] for dgp in study.dgps.values() if name in dgp["parameters"]}


def _along_parameter(rows: list[Row], study: StudyRecord, name: str) -> list[Slice]:
    groups: dict[tuple[Target, tuple[str, ...]], list[Row]] = {}
    for row in rows:
        dgp = study.dgps[row["dgp"]]
        if name in dgp["parameters"]:
            held = [f"{k} = {parameter_text(v)}" for k, v in dgp["parameters"].items() if k != name]
            settings = (*held, *_size(row["n"], study))
            target = Target.of(row)._replace(dgp=dgp["family"])
            groups.setdefault((target, settings), []).append(row | {"x": dgp["parameters"][name]})
    slices = []
    for (target, settings), own in groups.items():
        values = list(group_by(own, "x"))
        axis = _parameter_axis(values)
        if axis.names:
            own = [row | {"x": values.index(row["x"])} for row in own]
        slices.append(Slice(study.title(target, *settings), target.estimand, name, axis, own))
    return slices


def _parameter_axis(values: Sequence[Any]) -> Axis:
    if any(isinstance(value, str | bool) for value in values):
        return category_axis([parameter_text(value) for value in values])
    return design_axis(values, log=0 < 20 * min(values) < max(values))

"""report.html: one file with no script and no outside resource."""

import json
from base64 import b64encode
from collections.abc import Sequence
from math import inf, isfinite, isnan
from pathlib import Path
from typing import Any

from sptmle.reporting.figures.ranges import ERROR_BAR
from sptmle.reporting.figures.replicate_plots import (
    ZIP_INTERVALS,
    distribution_plot,
    shows_errors,
    zip_plots,
)
from sptmle.reporting.figures.slices import main_slices, parameter_slices
from sptmle.reporting.figures.strips import FigureLayout, key_to_panels
from sptmle.reporting.figures.styles import style
from sptmle.reporting.figures.svg import drawing_svg, marker_outline
from sptmle.reporting.formatting import evenly_spaced, parameter_text
from sptmle.reporting.measures.comparisons import DIFFERENCES
from sptmle.reporting.measures.performance import (
    ACCURACY_MEASURES,
    FIGURE_MEASURES,
    INTERVAL_MEASURES,
    MEASURES,
    WANTED_COVERAGE_MCSE,
)
from sptmle.reporting.measures.wild import WILD, disagreement
from sptmle.reporting.page import diagnostics
from sptmle.reporting.page.templating import write_page
from sptmle.reporting.stored import caveats
from sptmle.reporting.stored.cells import read_cells
from sptmle.reporting.stored.csv_tables import group_by, read_csv, read_performance
from sptmle.reporting.stored.study_record import (
    Row,
    StudyRecord,
    Target,
    read_study_record,
    require_file,
)
from sptmle.reporting.tables import rounded

# These keep the page to some megabytes. It says what they left out.
MAX_DETAILED_RUNS = 1_200
MAX_COMPARISONS = 10_000
MAX_DOWNLOAD_BYTES = 1_000_000

# In the drawings' points, each of which is about 1.8 pixels on a desktop.
_WIDTH = 660
_DOWNLOADS = ("performance.csv", "performance.md", "performance.tex", "comparisons.csv")
_COMPARED = ("bias", "abs_bias", "variance", "mse", "coverage", "se_ratio")
_EFFICIENCY = ("variance_to_bound", "se_ratio", "ci_width")


def write_report(results: Path) -> None:
    """Write report.html from the estimates, the provenance and the tables."""
    study = read_study_record(results)
    rows = read_performance(results, study)
    by_target = study.by_target(rows)
    dgps, sizes = _detailed_cells(study, len(by_target))
    detailed = {(dgp, n) for dgp in dgps for n in sizes}
    write_page(
        results / "report.html",
        "report.html",
        name=results.resolve().name,
        study=study,
        config=json.dumps(study.provenance["config"], indent=2, ensure_ascii=False),
        rows=rows,
        by_target=by_target,
        truths=_truths(by_target, study),
        tables=rounded.tables_of(rows, study, ACCURACY_MEASURES + INTERVAL_MEASURES),
        neediest=max(
            (row for row in rows if not isnan(row["replicates_needed"])),
            key=lambda row: row["replicates_needed"],
            default=None,
        ),
        downloads={name: _download(results / name) for name in _DOWNLOADS},
        detailed_dgps=dgps,
        detailed_sizes=sizes,
        **_figures(rows, study, dgps),
        **_comparisons(results, study, rows, detailed),
        **_from_replicates(results, study, detailed),
        **_HELPERS,
    )


def _detailed_cells(study: StudyRecord, targets: int) -> tuple[list[str], list[int]]:
    """The DGPs and sample sizes that get plots of replicates and paired comparisons.

    In a large study the sizes are thinned first, down to the smallest and the largest.
    """
    estimators, dgps = len(study.estimators), list(study.dgps)
    cells = min(MAX_DETAILED_RUNS // estimators, MAX_COMPARISONS // estimators**2)
    cells = cells * len(dgps) // max(targets, 1)
    sizes = evenly_spaced(study.sample_sizes, max(cells // len(dgps), 2))
    return evenly_spaced(dgps, max(cells // len(sizes), 1)), sizes


def _truths(by_target: dict[Target, list[Row]], study: StudyRecord) -> dict[str, list[Row]]:
    """By DGP, a row for each target, or for each n of a target whose truth depends on n."""
    truths: list[Row] = []
    for target, rows in by_target.items():
        own = [
            at_size[0] | study.truth(target, n)._asdict() | {"target": target}
            for n, at_size in sorted(group_by(rows, "n").items())
        ]
        depends_on_n = len({f"{row['truth']} {row['efficiency_bound']}" for row in own}) > 1
        truths += own if depends_on_n else [own[0] | {"n": None}]
    return group_by(truths, "dgp")


def _figures(rows: list[Row], study: StudyRecord, detailed_dgps: list[str]) -> dict[str, Any]:
    layout, measures = (
        FigureLayout(study, _WIDTH),
        rounded.shown_measures(rows, study, FIGURE_MEASURES),
    )
    by_parameter, left_out = parameter_slices(rows, study)
    efficiency = rounded.defined_measures(rows, _EFFICIENCY)
    detailed = [row for row in rows if row["dgp"] in detailed_dgps and efficiency]
    return {
        "main_strips": layout.strips(main_slices(rows, study), measures),
        "parameter_strips": layout.strips(by_parameter, measures),
        "slices_left_out": left_out,
        "efficiency_strips": layout.strips(main_slices(detailed, study), efficiency),
        "has_bound": "variance_to_bound" in efficiency,
    }


def _comparisons(
    results: Path, study: StudyRecord, performance: list[Row], detailed: set[tuple]
) -> dict[str, Any]:
    """Of the chosen measures that have a paired difference, or else of the usual ones."""
    chosen = [
        measure
        for name in study.chosen_measures
        for measure in (("bias", "abs_bias") if name in ("bias", "relative_bias") else (name,))
        if measure in DIFFERENCES
    ]
    compared: Sequence[str] = list(dict.fromkeys(chosen)) or _COMPARED
    rows = read_csv(results / "comparisons.csv", study.parameters)
    of_estimator = {(Target.of(row), row["n"], row["estimator"]): row for row in performance}
    by_target = study.by_target(
        _without_rounding(row, of_estimator[Target.of(row), row["n"], row["estimator"]], compared)
        for row in rows
        if (row["dgp"], row["n"]) in detailed
    )
    return {
        "compared": {
            name: "Absolute bias" if name == "abs_bias" else MEASURES[name].label
            for name in compared
        },
        "comparisons": {
            target: rounded.with_entries(own, compared, "_difference")
            for target, own in by_target.items()
        },
    }


def _without_rounding(pair: Row, own: Row, compared: Sequence[str]) -> Row:
    """Two ways to compute one estimator differ by rounding, which must not pass for a finding."""
    for name in compared:
        columns, measure = (
            (f"{name}_difference", f"{name}_difference_mcse"),
            name.removeprefix("abs_"),
        )
        rounding = 1e-6 * (abs(own[measure]) + own[f"{measure}_mcse"])
        if all(abs(pair[column]) < rounding < inf for column in columns):
            pair |= dict.fromkeys(columns, 0.0)
    return pair


def _from_replicates(results: Path, study: StudyRecord, detailed: set[tuple]) -> dict[str, Any]:
    """All that needs single replicates, in one pass over them."""
    plots: list[Row] = []
    fits: list[Row] = []
    disagreements: list[Row] = []
    failures, warnings = diagnostics.MessageCounts(), diagnostics.MessageCounts()
    for cell in read_cells(results, study, list(diagnostics.SUMMARIES)):
        target = cell.target
        keys = {"dgp": target.dgp, "estimand": target.estimand, **dict(target.group), "n": cell.n}
        for estimator, run in cell.runs.items():
            row = keys | {"estimator": estimator, "failures": len(run.failures)}
            failures.add(cell, estimator, run.failures.items())
            warnings.add(cell, estimator, ((k, t) for k, own in run.warnings.items() for t in own))
            if summaries := diagnostics.summarise(run):
                fits.append(row | {"summaries": summaries})
            if found := disagreement(run.successes):
                replay = diagnostics.replay_options(cell, found.wildest)
                disagreements.append(row | found._asdict() | {"replay": replay})
        if (target.dgp, cell.n) in detailed and cell.has_truth:
            drawn = {"histograms": distribution_plot(cell, study), "zips": zip_plots(cell, study)}
            plots.append(keys | drawn | {"shows_errors": shows_errors(cell)})
    return {
        "distributions": study.by_target(plots),
        "zips": study.by_target(row for row in plots if row["zips"]),
        "fits": study.by_target(fits),
        "summaries": {
            column: summary
            for column, summary in diagnostics.SUMMARIES.items()
            if any(column in row["summaries"] for row in fits)
        },
        "disagreements": disagreements,
        "failures": failures,
        "warnings": warnings,
    }


def _download(path: Path) -> str | None:
    if require_file(path).stat().st_size > MAX_DOWNLOAD_BYTES:
        return None
    return f"data:text/plain;charset=utf-8;base64,{b64encode(path.read_bytes()).decode()}"


def _is_clear(row: Row, measure: str) -> bool:
    mcse = row[f"{measure}_difference_mcse"]
    return isfinite(mcse) and abs(row[f"{measure}_difference"]) > ERROR_BAR * mcse


_HELPERS = {
    "Target": Target,
    "caveats": caveats,
    "drawing_svg": drawing_svg,
    "is_clear": _is_clear,
    "key_to_panels": key_to_panels,
    "marker_outline": marker_outline,
    "most_listed": diagnostics.MAX_MESSAGES,
    "parameter_text": parameter_text,
    "style": style,
    "wanted_mcse": WANTED_COVERAGE_MCSE,
    "wild_factor": WILD,
    "wild_mark": rounded.wild_mark,
    "zip_intervals": ZIP_INTERVALS,
}

"""report.html: one file with no script and no outside resource."""

import json
from base64 import b64encode
from collections import defaultdict
from collections.abc import Sequence
from math import isfinite, isnan
from pathlib import Path
from typing import Any

from markupsafe import Markup

from sptmle.reporting import formatting
from sptmle.reporting.estimand_names import ESTIMAND_NAMES
from sptmle.reporting.figures.panels import ERROR_BAR
from sptmle.reporting.figures.replicate_plots import ZIP_INTERVALS, distribution_plot, zip_plots
from sptmle.reporting.figures.strips import (
    key_to_panels,
    parameter_strips,
    sample_size_strips,
    spread,
)
from sptmle.reporting.figures.styles import style
from sptmle.reporting.figures.svg import marker_outline, panel_plot
from sptmle.reporting.measures.diagnostics import (
    DIAGNOSTIC_COLUMNS,
    SUMMARIES,
    FailureTally,
    summarise,
)
from sptmle.reporting.measures.performance import WANTED_COVERAGE_MCSE
from sptmle.reporting.page.templating import write_page
from sptmle.reporting.stored.cells import read_cells
from sptmle.reporting.stored.csv_tables import Row, group_by_target, read_csv
from sptmle.reporting.stored.study_record import (
    StudyRecord,
    Target,
    read_study_record,
    require_file,
)

# These keep the page to some megabytes. It says what they left out.
MAX_DETAILED_RUNS = 1_200
MAX_COMPARISONS = 10_000
MAX_DOWNLOAD_BYTES = 1_000_000

_DOWNLOADS = ("performance.csv", "performance.md", "performance.tex", "comparisons.csv")
_COMPARED = ("bias", "abs_bias", "variance", "mse", "coverage", "se_ratio")


def write_report(results: Path) -> None:
    """Write report.html from the estimates, the provenance and the tables."""
    study = read_study_record(results)
    rows = list(read_csv(results / "performance.csv"))
    dgps, sizes = detailed_cells(study)
    detailed = {(dgp, n) for dgp in dgps for n in sizes}
    comparisons = group_by_target(
        (
            row
            for row in read_csv(results / "comparisons.csv")
            if (row["dgp"], row["n"]) in detailed
        ),
        study,
    )
    by_parameter, slices_left_out = parameter_strips(rows, study)
    detailed_rows = [row for row in rows if row["dgp"] in dgps]
    write_page(
        results / "report.html",
        "report.html",
        name=results.resolve().name,
        study=study,
        config=json.dumps(study.provenance["config"], indent=2, ensure_ascii=False),
        performance=group_by_target(rows, study),
        runs=sum(row["replicates"] for row in rows),
        neediest=max(
            (row for row in rows if not isnan(row["replicates_needed"])),
            key=lambda row: row["replicates_needed"],
            default=None,
        ),
        downloads={name: _download(results / name) for name in _DOWNLOADS},
        main_strips=sample_size_strips(rows, study),
        efficiency_strips=sample_size_strips(
            detailed_rows, study, ("variance_to_bound", "se_ratio", "ci_width")
        ),
        parameter_strips=by_parameter,
        slices_left_out=slices_left_out,
        detailed_dgps=dgps,
        detailed_sizes=sizes,
        comparisons=comparisons,
        compared=_compared(study, comparisons),
        **_from_replicates(results, study, detailed),
        **_HELPERS,
    )


def _compared(study: StudyRecord, comparisons: dict[Target, list[Row]]) -> Sequence[str]:
    """The chosen measures that have a paired difference, or else the usual ones."""
    columns = next((rows[0] for rows in comparisons.values()), {})
    chosen = [
        measure
        for name in study.chosen_measures
        for measure in (("bias", "abs_bias") if name in ("bias", "relative_bias") else (name,))
        if f"{measure}_difference_mcse" in columns
    ]
    return list(dict.fromkeys(chosen)) or _COMPARED


def detailed_cells(study: StudyRecord) -> tuple[list[str], list[int]]:
    """The DGPs and sample sizes that get plots of replicates and paired comparisons.

    In a large study the sizes are thinned first, down to the smallest and the largest.
    """
    estimators = len(study.estimators)
    cells = min(MAX_DETAILED_RUNS // estimators, MAX_COMPARISONS // estimators**2)
    cells //= len(study.estimands)
    sizes = spread(study.sample_sizes, max(cells // len(study.dgps), 2))
    return spread(list(study.dgps), max(cells // len(sizes), 1)), sizes


def _from_replicates(results: Path, study: StudyRecord, detailed: set[tuple]) -> dict[str, Any]:
    """All that needs single replicates, in one pass over them."""
    distributions, zips, diagnostics = defaultdict(list), defaultdict(list), defaultdict(list)
    failures = FailureTally()
    for cell in read_cells(results, study, DIAGNOSTIC_COLUMNS):
        failures.add(cell)
        for estimator, run in cell.runs.items():
            row = {"n": cell.n, "estimator": estimator, "failures": len(run.failures)}
            diagnostics[cell.target].append(row | {"summaries": summarise(run)})
        if (cell.target.dgp, cell.n) in detailed and cell.target.truth is not None:
            distributions[cell.target].append((cell.n, distribution_plot(cell, study)))
            if plots := zip_plots(cell, study):
                zips[cell.target].append((cell.n, plots))
    parts: dict[str, dict] = {
        "distributions": distributions,
        "zips": zips,
        "diagnostics": diagnostics,
    }
    return {
        **{
            name: {target: part[target] for target in study.targets.values() if target in part}
            for name, part in parts.items()
        },
        "failures": failures.counts.total(),
        "causes": failures.commonest(),
    }


def _download(path: Path) -> str | None:
    if require_file(path).stat().st_size > MAX_DOWNLOAD_BYTES:
        return None
    return f"data:text/plain;charset=utf-8;base64,{b64encode(path.read_bytes()).decode()}"


def _measure_cell(row: Row, measure: str) -> Markup:
    value, mcse = formatting.measure_parts(row, measure)
    return Markup("{} <small>({})</small>" if mcse else "{}").format(value, mcse)


def _is_clear(row: Row, measure: str) -> bool:
    mcse = formatting.mcse_of(row, measure)
    return isfinite(mcse) and abs(row[measure]) > ERROR_BAR * mcse


_HELPERS = {
    "estimand_names": ESTIMAND_NAMES,
    "caveat": formatting.caveat,
    "summaries": SUMMARIES,
    "zip_intervals": ZIP_INTERVALS,
    "wanted_mcse": WANTED_COVERAGE_MCSE,
    "key_to_panels": key_to_panels,
    "measure_cell": _measure_cell,
    "is_clear": _is_clear,
    "style": style,
    "marker_outline": marker_outline,
    "panel_plot": panel_plot,
}

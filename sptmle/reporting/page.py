"""report.html: one file with no script and no outside resource."""

import json
from base64 import b64encode
from collections import defaultdict
from math import isfinite
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sptmle.atomic import atomic_path
from sptmle.reporting import formatting
from sptmle.reporting.cells import read_cells
from sptmle.reporting.csv_tables import Row, group_by, read_csv
from sptmle.reporting.design import Design, read_design, require_file
from sptmle.reporting.diagnostics import DIAGNOSTIC_COLUMNS, SUMMARIES, FailureTally, summarise
from sptmle.reporting.panels import ERROR_BAR
from sptmle.reporting.replicate_plots import ZIP_INTERVALS, distribution_plot, zip_plots
from sptmle.reporting.strips import parameter_strips, sample_size_strips, spread
from sptmle.reporting.styles import style
from sptmle.reporting.svg import marker_outline, panel_plot

# These keep the page to some megabytes. It says what they left out.
MAX_DETAILED_RUNS = 1_200
MAX_COMPARISONS = 10_000
MAX_DOWNLOAD_BYTES = 1_000_000

_DOWNLOADS = ("performance.csv", "performance.md", "performance.tex", "comparisons.csv")
_ESTIMANDS = {
    "mean1": "E[Y(1)], the mean outcome if all were treated",
    "mean0": "E[Y(0)], the mean outcome if none were treated",
    "ate": "the average treatment effect, E[Y(1)] - E[Y(0)]",
    "risk_ratio": "the risk ratio, E[Y(1)] / E[Y(0)]",
    "odds_ratio": "the marginal odds ratio, the odds of E[Y(1)] over those of E[Y(0)]",
}
_COMPARED = ("bias", "abs_bias", "variance", "mse", "coverage", "se_ratio")


def write_report(results: Path) -> None:
    """Write report.html from the estimates, the provenance and the tables."""
    design = read_design(results)
    rows = list(read_csv(results / "performance.csv"))
    dgps, sizes = detailed_cells(design)
    detailed = {(dgp, n) for dgp in dgps for n in sizes}
    comparisons = (
        row for row in read_csv(results / "comparisons.csv") if (row["dgp"], row["n"]) in detailed
    )
    by_parameter, slices_left_out = parameter_strips(rows, design)
    detailed_rows = [row for row in rows if row["dgp"] in dgps]
    stream = (
        _environment()
        .get_template("report.html")
        .stream(
            name=results.resolve().name,
            design=design,
            config=json.dumps(design.provenance["config"], indent=2, ensure_ascii=False),
            performance=group_by(rows, "dgp"),
            runs=sum(row["replicates"] for row in rows),
            downloads={name: _download(results / name) for name in _DOWNLOADS},
            main_strips=sample_size_strips(rows, design),
            efficiency_strips=sample_size_strips(
                detailed_rows, design, ("variance_to_bound", "se_ratio", "ci_width")
            ),
            parameter_strips=by_parameter,
            slices_left_out=slices_left_out,
            detailed_dgps=dgps,
            detailed_sizes=sizes,
            comparisons=group_by(comparisons, "dgp"),
            **_from_replicates(results, design, detailed),
        )
    )
    with atomic_path(results / "report.html") as temporary:
        stream.dump(str(temporary), encoding="utf-8", errors="backslashreplace")


def detailed_cells(design: Design) -> tuple[list[str], list[int]]:
    """The DGPs and sample sizes that get plots of replicates and paired comparisons.

    In a large study the sizes are thinned first, down to the smallest and the largest.
    """
    estimators = len(design.estimators)
    cells = min(MAX_DETAILED_RUNS // estimators, MAX_COMPARISONS // estimators**2)
    sizes = spread(design.sample_sizes, max(cells // len(design.dgps), 2))
    return spread(list(design.dgps), max(cells // len(sizes), 1)), sizes


def _from_replicates(results: Path, design: Design, detailed: set[tuple]) -> dict[str, Any]:
    """All that needs single replicates, in one pass over them."""
    distributions, zips, diagnostics = defaultdict(list), defaultdict(list), defaultdict(list)
    failures = FailureTally()
    for cell in read_cells(results, design, DIAGNOSTIC_COLUMNS):
        failures.add(cell)
        for estimator, run in cell.runs.items():
            row = {"n": cell.n, "estimator": estimator, "failures": len(run.failures)}
            diagnostics[cell.dgp].append(row | {"summaries": summarise(run)})
        if (cell.dgp, cell.n) in detailed and design.dgps[cell.dgp]["truth"] is not None:
            distributions[cell.dgp].append((cell.n, distribution_plot(cell, design)))
            if plots := zip_plots(cell, design):
                zips[cell.dgp].append((cell.n, plots))
    return {
        "distributions": distributions,
        "zips": zips,
        "diagnostics": diagnostics,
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


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("sptmle.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        label=formatting.LABELS.get, number=formatting.number, shorten=formatting.shorten
    )
    environment.globals.update(
        measures=formatting.POINT_MEASURES + formatting.INTERVAL_MEASURES,
        compared=_COMPARED,
        estimands=_ESTIMANDS,
        caveat=formatting.caveat,
        summaries=SUMMARIES,
        zip_intervals=ZIP_INTERVALS,
        measure_cell=_measure_cell,
        is_clear=_is_clear,
        style=style,
        marker_outline=marker_outline,
        panel_plot=panel_plot,
    )
    return environment

"""The tables of a study: performance.csv with its exports, and comparisons.csv."""

from collections.abc import Iterator
from itertools import combinations, permutations
from math import nan
from pathlib import Path

from sptmle.atomic import atomic_path
from sptmle.reporting.cells import Cell, read_cells
from sptmle.reporting.comparisons import differences, pair_up
from sptmle.reporting.csv_tables import Row, write_csv
from sptmle.reporting.design import Design, read_design
from sptmle.reporting.exports import latex_tables, markdown_table
from sptmle.reporting.measures import Measure, columns, performance


def _with_mcse(*measures: str) -> list[str]:
    return [column for measure in measures for column in (measure, f"{measure}_mcse")]


_COMPARED = ("bias", "abs_bias", "variance", "mse", "coverage", "ci_width", "se_ratio")
PERFORMANCE_COLUMNS = [
    *("dgp", "n", "estimator", "replicates", "failures"),
    *_with_mcse("bias", "variance"),
    "variance_mcse_robust",
    *_with_mcse("mse", "coverage", "ci_width", "se_ratio", "variance_to_bound"),
    *("intervals", "estimand", "scale", "truth", "efficiency_bound"),
]
COMPARISON_COLUMNS = [
    *("dgp", "n", "estimator", "reference", "pairs"),
    *_with_mcse(*(f"{measure}_difference" for measure in _COMPARED)),
    *("estimand", "scale"),
]


def write_tables(results: Path) -> None:
    """Write performance.csv, performance.md, performance.tex and comparisons.csv."""
    design = read_design(results)
    parameters = list(_parameter_columns(design).values())
    rows = [row for cell in read_cells(results, design) for row in _performance(cell, design)]
    write_csv(results / "performance.csv", PERFORMANCE_COLUMNS + parameters, rows)
    for name, export in ("performance.md", markdown_table), ("performance.tex", latex_tables):
        with atomic_path(results / name) as temporary:
            temporary.write_text(export(rows, design), encoding="utf-8")
    # These grow with the square of the number of estimators, so they are never all in memory.
    pairs = (row for cell in read_cells(results, design) for row in _comparisons(cell, design))
    write_csv(results / "comparisons.csv", COMPARISON_COLUMNS + parameters, pairs)


def _parameter_columns(design: Design) -> dict[str, str]:
    """A parameter's column has its name, unless one of our own columns has it already."""
    taken = {*PERFORMANCE_COLUMNS, *COMPARISON_COLUMNS}
    return {name: f"parameter:{name}" if name in taken else name for name in design.parameters}


def _cell_columns(cell: Cell, design: Design) -> Row:
    dgp = design.dgps[cell.dgp]
    return {
        "dgp": cell.dgp,
        "n": cell.n,
        "estimand": design.estimand,
        "scale": "log" if design.log_scale else "identity",
        **{key: nan if dgp[key] is None else dgp[key] for key in ("truth", "efficiency_bound")},
        **{
            column: dgp["parameters"].get(name, nan)
            for name, column in _parameter_columns(design).items()
        },
    }


def _performance(cell: Cell, design: Design) -> Iterator[Row]:
    shared = _cell_columns(cell, design)
    for estimator, run in cell.runs.items():
        yield {
            **shared,
            "estimator": estimator,
            "replicates": len(run.successes.number) + len(run.failures),
            "failures": len(run.failures),
            "intervals": int(run.successes.has_interval.sum()),
            **performance(run.successes, shared["efficiency_bound"] / cell.n),
        }


def _comparisons(cell: Cell, design: Design) -> Iterator[Row]:
    """Both orders of each pair, so that filtering on `reference` finds every other estimator."""
    shared = _cell_columns(cell, design)
    rows = {}
    for one, other in combinations(cell.runs, 2):
        first, second = pair_up(cell.runs[one].successes, cell.runs[other].successes)
        measured = differences(first, second)
        for estimator, reference, sign in (one, other, 1), (other, one, -1):
            row = {"estimator": estimator, "reference": reference, "pairs": len(first.number)}
            for name, (value, mcse) in measured.items():
                # Adding zero turns -0.0 into 0.0.
                row |= columns(f"{name}_difference", Measure(sign * value + 0.0, mcse))
            rows[estimator, reference] = shared | row
    return (rows[pair] for pair in permutations(cell.runs, 2))

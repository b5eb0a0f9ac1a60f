"""The tables of a study: performance.csv with its exports, and comparisons.csv."""

from collections.abc import Iterator
from itertools import combinations, permutations
from math import nan
from pathlib import Path

from sptmle.atomic import atomic_path
from sptmle.reporting.measures.comparisons import differences, pair_up
from sptmle.reporting.measures.performance import Measure, columns, performance, replicates_needed
from sptmle.reporting.stored.cells import Cell, read_cells
from sptmle.reporting.stored.csv_tables import MEASURE_PREFIX, Row, write_csv
from sptmle.reporting.stored.study_record import StudyRecord, read_study_record
from sptmle.reporting.tables.latex import latex_tables
from sptmle.reporting.tables.markdown import markdown_tables


def _with_mcse(*measures: str) -> list[str]:
    return [column for measure in measures for column in (measure, f"{measure}_mcse")]


def _with_differences(*measures: str) -> list[str]:
    return _with_mcse(*(f"{measure}_difference" for measure in measures))


# The first release's columns keep their places: its own, the parameters, and then the later ones.
PERFORMANCE_COLUMNS = [
    *("dgp", "n", "estimator", "replicates", "failures"),
    *_with_mcse("bias", "variance"),
    "variance_mcse_robust",
    *_with_mcse("mse", "coverage", "ci_width", "se_ratio", "variance_to_bound"),
    *("intervals", "estimand", "scale", "truth", "efficiency_bound"),
]
COMPARISON_COLUMNS = [
    *("dgp", "n", "estimator", "reference", "pairs"),
    *_with_differences("bias", "abs_bias", "variance", "mse", "coverage", "ci_width", "se_ratio"),
    *("estimand", "scale"),
]
_LATER_PERFORMANCE_COLUMNS = [
    *_with_mcse("relative_bias", "empirical_se", "rmse", "rejection_rate", "seconds"),
    "replicates_needed",
]
_LATER_COMPARISON_COLUMNS = _with_differences("empirical_se", "rmse", "rejection_rate")


def write_tables(results: Path) -> None:
    """Write performance.csv, performance.md, performance.tex and comparisons.csv."""
    study = read_study_record(results)
    rows = [row for cell in read_cells(results, study) for row in _performance(cell, study)]
    header = _header(PERFORMANCE_COLUMNS, _LATER_PERFORMANCE_COLUMNS, study)
    write_csv(results / "performance.csv", header, rows)
    for name, export in ("performance.md", markdown_tables), ("performance.tex", latex_tables):
        with atomic_path(results / name) as temporary:
            temporary.write_text(export(rows, study), encoding="utf-8")
    # These grow with the square of the number of estimators, so they are never all in memory.
    pairs = (row for cell in read_cells(results, study) for row in _comparisons(cell, study))
    header = _header(COMPARISON_COLUMNS, _LATER_COMPARISON_COLUMNS, study)
    write_csv(results / "comparisons.csv", header, pairs)


def _header(first: list[str], later: list[str], study: StudyRecord) -> dict[str, str]:
    """Of a parameter and a column with one name, the one that a study could have first keeps it."""
    taken, parameters = {*PERFORMANCE_COLUMNS, *COMPARISON_COLUMNS}, study.parameters
    return {
        **{name: name for name in first},
        **{_key(name): _key(name) if name in taken else name for name in parameters},
        **{name: MEASURE_PREFIX + name if name in parameters else name for name in later},
    }


def _key(parameter: str) -> str:
    return f"parameter:{parameter}"


def _cell_columns(cell: Cell, study: StudyRecord) -> Row:
    target, values = cell.target, study.dgps[cell.target.dgp]["parameters"]
    return {
        "dgp": target.dgp,
        "n": cell.n,
        "estimand": target.estimand,
        "scale": "log" if target.log_scale else "identity",
        "truth": nan if target.truth is None else target.truth,
        "efficiency_bound": nan if target.efficiency_bound is None else target.efficiency_bound,
        **{_key(name): values.get(name, nan) for name in study.parameters},
    }


def _performance(cell: Cell, study: StudyRecord) -> Iterator[Row]:
    shared = _cell_columns(cell, study)
    efficient_variance = shared["efficiency_bound"] / cell.n
    truth_error = cell.target.truth_error or 0.0
    if cell.target.log_scale and cell.target.truth:
        truth_error /= cell.target.truth
    for estimator, run in cell.runs.items():
        replicates = len(run.successes.number) + len(run.failures)
        yield {
            **shared,
            "estimator": estimator,
            "replicates": replicates,
            "failures": len(run.failures),
            "intervals": int(run.successes.has_interval.sum()),
            "replicates_needed": replicates_needed(run.successes, replicates),
            **performance(run.successes, efficient_variance, study.level(estimator), truth_error),
        }


def _comparisons(cell: Cell, study: StudyRecord) -> Iterator[Row]:
    """Both orders of each pair, so that filtering on `reference` finds every other estimator."""
    shared = _cell_columns(cell, study)
    rows = {}
    for one, other in combinations(cell.runs, 2):
        first, second = pair_up(cell.runs[one].successes, cell.runs[other].successes)
        measured = differences(first, second, (study.level(one), study.level(other)))
        for estimator, reference, sign in (one, other, 1), (other, one, -1):
            row = {"estimator": estimator, "reference": reference, "pairs": len(first.number)}
            for name, (value, mcse) in measured.items():
                # Adding zero turns -0.0 into 0.0.
                row |= columns(f"{name}_difference", Measure(sign * value + 0.0, mcse))
            rows[estimator, reference] = shared | row
    return (rows[pair] for pair in permutations(cell.runs, 2))

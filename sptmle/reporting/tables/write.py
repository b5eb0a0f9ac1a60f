"""The tables of a study: performance.csv with its exports, and comparisons.csv."""

from collections.abc import Iterable, Iterator
from itertools import combinations, permutations
from math import nan
from pathlib import Path

from sptmle.atomic import atomic_path
from sptmle.reporting.measures.comparisons import DIFFERENCES, differences
from sptmle.reporting.measures.monte_carlo import Statistic
from sptmle.reporting.measures.performance import MEASURES, performance, replicates_needed
from sptmle.reporting.measures.replicates import pair_up
from sptmle.reporting.measures.wild import disagreement
from sptmle.reporting.stored.cells import CellEstimates, group_columns, read_cells
from sptmle.reporting.stored.csv_tables import MEASURE_PREFIX, PARAMETER_PREFIX, write_csv
from sptmle.reporting.stored.study_record import GROUP_COLUMNS, Row, StudyRecord, read_study_record
from sptmle.reporting.tables.latex import latex_tables
from sptmle.reporting.tables.markdown import markdown_tables


def _with_mcse(*measures: str) -> list[str]:
    return [column for measure in measures for column in (measure, f"{measure}_mcse")]


def _with_differences(*measures: str) -> list[str]:
    return _with_mcse(*(f"{measure}_difference" for measure in measures))


# A released column keeps its place. These come before the DGPs' parameters.
_FIRST_PERFORMANCE = [
    *("dgp", "n", "estimator", "replicates", "failures"),
    *_with_mcse("bias", "variance"),
    "variance_mcse_robust",
    *_with_mcse("mse", "coverage", "ci_width", "se_ratio", "variance_to_bound"),
    *("intervals", "estimand", "scale", "truth", "efficiency_bound"),
]
_FIRST_COMPARISONS = [
    *("dgp", "n", "estimator", "reference", "pairs"),
    *_with_differences("bias", "abs_bias", "variance", "mse", "coverage", "ci_width", "se_ratio"),
    *("estimand", "scale"),
]
# These come after them, each where it is first named. So a new measure is a new last column.
_LATER_PERFORMANCE = [
    *_with_mcse("relative_bias", "empirical_se", "rmse", "rejection_rate", "seconds"),
    *("replicates_needed", "method", "level", "truth_sd", "warned", "wild_replicates"),
    *_with_mcse(*MEASURES),
]
_LATER_COMPARISONS = _with_differences("empirical_se", "rmse", "rejection_rate", *DIFFERENCES)


def write_tables(results: Path) -> None:
    """Write performance.csv, performance.md, performance.tex and comparisons.csv."""
    study, groups = read_study_record(results), group_columns(results)
    rows: list[Row] = []

    def comparisons() -> Iterator[Row]:
        """These grow with the square of the number of estimators, so they are never all held."""
        for cell in read_cells(results, study):
            rows.extend(_performance(cell, study))
            yield from _comparisons(cell, study)

    header = _header(_FIRST_COMPARISONS, _LATER_COMPARISONS, groups, study.parameters)
    write_csv(results / "comparisons.csv", header, comparisons())
    header = _header(_FIRST_PERFORMANCE, _LATER_PERFORMANCE, groups, study.parameters)
    write_csv(results / "performance.csv", header, rows)
    for name, export in ("performance.md", markdown_tables), ("performance.tex", latex_tables):
        with atomic_path(results / name) as temporary:
            temporary.write_text(export(rows, study), encoding="utf-8")


def _header(
    first: list[str], later: Iterable[str], groups: list[str], parameters: list[str]
) -> dict[str, str]:
    """Of a parameter and a column with one name, the one that a study could have first keeps it."""
    taken = {*_FIRST_PERFORMANCE, *_FIRST_COMPARISONS, *groups}
    return {
        **{name: name for name in (*first[:2], *groups, *first[2:])},
        **{
            PARAMETER_PREFIX + name: PARAMETER_PREFIX * (name in taken) + name
            for name in parameters
        },
        **{
            name: MEASURE_PREFIX * (name in parameters) + name
            for name in later
            if name not in first
        },
    }


def _cell_columns(cell: CellEstimates, study: StudyRecord) -> Row:
    target, values = cell.target, study.dgps[cell.target.dgp]["parameters"]
    bound = study.truth(target, cell.n).efficiency_bound
    return {
        "dgp": target.dgp,
        "n": cell.n,
        **dict.fromkeys(GROUP_COLUMNS, ""),
        **dict(target.group),
        "estimand": target.estimand,
        "scale": "log" if study.estimands[target.estimand].ratio else "identity",
        "truth": cell.truth,
        "truth_sd": cell.truth_sd,
        "efficiency_bound": nan if bound is None else bound,
        **{PARAMETER_PREFIX + name: values.get(name, nan) for name in study.parameters},
    }


def _performance(cell: CellEstimates, study: StudyRecord) -> Iterator[Row]:
    shared = _cell_columns(cell, study)
    for estimator, run in cell.runs.items():
        replicates, found = len(run.successes) + len(run.failures), disagreement(run.successes)
        yield {
            **shared,
            "estimator": estimator,
            "method": study.estimators[estimator].get("method") or "",
            "level": run.successes.level,
            "replicates": replicates,
            "failures": len(run.failures),
            "warned": len(run.warnings),
            "intervals": int(run.successes.has_interval.sum()),
            "replicates_needed": replicates_needed(run.successes, replicates),
            "wild_replicates": int(found.wild) if found else 0,
            **performance(run.successes),
        }


def _comparisons(cell: CellEstimates, study: StudyRecord) -> Iterator[Row]:
    """Both orders of each pair, so that filtering on `reference` finds every other estimator."""
    shared = _cell_columns(cell, study)
    rows = {}
    for one, other in combinations(cell.runs, 2):
        first, second = pair_up(cell.runs[one].successes, cell.runs[other].successes)
        measured = differences(first, second)
        for estimator, reference, sign in (one, other, 1), (other, one, -1):
            row = {**shared, "estimator": estimator, "reference": reference, "pairs": len(first)}
            for name, (value, mcse) in measured.items():
                # Adding zero turns -0.0 into 0.0.
                row |= Statistic(sign * value + 0.0, mcse).columns(f"{name}_difference")
            rows[estimator, reference] = row
    return (rows[pair] for pair in permutations(cell.runs, 2))

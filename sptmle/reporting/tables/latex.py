"""The performance table as LaTeX: for each estimand, as many tables as fit its measures."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import ceil

from sptmle.estimators.settings import RATIOS
from sptmle.reporting.estimand_names import ESTIMAND_NAMES
from sptmle.reporting.formatting import LABELS, evenly_split, imprecise_truths, measure_text
from sptmle.reporting.stored.csv_tables import Row, group_by
from sptmle.reporting.stored.study_record import StudyRecord
from sptmle.reporting.tables.latex_text import latex_name, latex_numbers

# By the end of the label: a title and the columns.
Layout = dict[str, tuple[str, Sequence[str]]]

_DEFAULT_LAYOUT: Layout = {
    "accuracy": ("Accuracy", ("failures", "bias", "variance", "mse")),
    "intervals": (
        "Efficiency and intervals",
        ("variance_to_bound", "coverage", "ci_width", "se_ratio"),
    ),
}
# In characters: the text of the article class, which is among the narrowest, and the widest name
# that stays on one line.
_PAGE_WIDTH = 92
_NAME_WIDTH = 34
# A DGP with more lines than this may break across pages, between sample sizes.
_KEPT_TOGETHER = 24


def latex_tables(rows: list[Row], study: StudyRecord) -> str:
    tables = [
        _table(f"tab:{estimand.replace('_', '-')}-{label}", title, group, columns, study)
        for estimand, group in group_by(rows, "estimand").items()
        for label, (title, columns) in _layout(group, study).items()
    ]
    return "\n".join(["% Needs \\usepackage{booktabs,longtable}", *tables])


def _layout(rows: list[Row], study: StudyRecord) -> Layout:
    """The chosen measures, in as few tables as fit the page."""
    if not study.chosen_measures:
        return _DEFAULT_LAYOUT
    columns = ("failures", *study.chosen_measures)
    widths = {
        column: 2 + max(len(LABELS[column]), *(len(measure_text(row, column)) for row in rows))
        for column in columns
    }
    room = _PAGE_WIDTH - 8 - min(max(map(len, ["Estimator", *study.estimators])), _NAME_WIDTH)
    for most in range(len(columns), 1, -1):
        parts = evenly_split(columns, most)
        if all(sum(map(widths.__getitem__, part)) <= room for part in parts):
            break
    if len(parts) == 1:
        return {"performance": ("Performance", columns)}
    return {
        f"performance{f'-{place}' if place > 1 else ''}": (f"Performance, part {place},", part)
        for place, part in enumerate(parts, 1)
    }


def _table(
    label: str, title: str, rows: list[Row], columns: Sequence[str], study: StudyRecord
) -> str:
    header = ["$n$", "Estimator", *(LABELS[column] for column in columns)]
    head = rf"\toprule {' & '.join(header)} \\ \midrule"
    span = rf"\multicolumn{{{len(header)}}}"
    lines = [
        r"\begingroup\scriptsize\setlength{\tabcolsep}{3pt}\setlength{\LTcapwidth}{\linewidth}",
        # A table wider than the text stays centred, and takes from both margins.
        r"\setlength{\LTleft}{0pt plus 1fill minus 1fill}\setlength{\LTright}{\LTleft}",
        rf"\begin{{longtable}}{{rl{'r' * len(columns)}}}",
        rf"\caption{{{_caption(title, rows[0]['estimand'], study)}}}\label{{{label}}} \\",
        rf"{head} \endfirsthead",
        rf"{span}{{l}}{{\tablename~\thetable, continued}} \\ {head} \endhead",
        r"\bottomrule \endfoot",
    ]
    for dgp, group in group_by(rows, "dgp").items():
        stretches = _stretches(group)
        for stretch in stretches:
            size = f", $n = {stretch[0]['n']}$" if len(stretches) > 1 else ""
            heading = _wrapped(
                rf"\bfseries\boldmath {latex_name(dgp)}{size}", len(dgp) > 50, "36em"
            )
            lines.append(rf"\addlinespace[4pt] {span}{{l}}{{{heading}}} \\*")
            lines += _lines(stretch, columns)
    return "\n".join([*lines, r"\end{longtable}", r"\endgroup", ""])


def _caption(title: str, estimand: str, study: StudyRecord) -> str:
    scale = ", on the log scale" if estimand in RATIOS else ""
    return (
        f"{title} for {ESTIMAND_NAMES[estimand].phrase}{scale}, over "
        f"{study.provenance['replicates']} replicates. Monte Carlo standard errors in parentheses."
        f"{imprecise_truths(study, estimand, latex_name)}"
    )


def _stretches(rows: list[Row]) -> list[Sequence[Row]]:
    """Runs of a DGP's rows that stay on one page under its name, so no page opens without one."""
    sizes = list(group_by(rows, "n").values())
    lines = sum(ceil(len(row["estimator"]) / _NAME_WIDTH) for row in sizes[0])
    if lines * len(sizes) <= _KEPT_TOGETHER:
        return [rows]
    most = ceil(_KEPT_TOGETHER * len(sizes[0]) / lines)
    return [part for size in sizes for part in evenly_split(size, most)]


def _lines(rows: Sequence[Row], columns: Sequence[str]) -> Iterator[str]:
    # The star forbids a page break.
    ends = [r"\\*" if one["n"] == other["n"] else r"\\*[3pt]" for one, other in pairwise(rows)]
    for row, end in zip(rows, [*ends, r"\\"], strict=True):
        name = row["estimator"]
        cells = [str(row["n"]), _wrapped(latex_name(name), len(name) > _NAME_WIDTH, "17em")]
        cells += [latex_numbers(measure_text(row, column)) or "--" for column in columns]
        yield f"{' & '.join(cells)} {end}"


def _wrapped(name: str, is_long: bool, width: str) -> str:
    """A long name takes several lines, or it would push the last column off the page."""
    if not is_long:
        return name
    breakable = re.sub(r"\\_|\+", r"\g<0>\\penalty500{}", name)
    return rf"\parbox[t]{{{width}}}{{\raggedright\hangindent=1em {breakable}\strut}}"

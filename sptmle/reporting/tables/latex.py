"""The performance table as LaTeX: a float where it fits a page, and else a longtable."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from sptmle.reporting.formatting import evenly_split, number
from sptmle.reporting.measures.performance import ACCURACY_MEASURES, INTERVAL_MEASURES, TRUTH
from sptmle.reporting.stored.caveats import has_own_truths
from sptmle.reporting.stored.csv_tables import group_by
from sptmle.reporting.stored.study_record import Row, StudyRecord
from sptmle.reporting.tables import latex_fit
from sptmle.reporting.tables.latex_fit import Setting
from sptmle.reporting.tables.latex_text import latex_name, latex_numbers, latex_text
from sptmle.reporting.tables.rounded import Table, defined_measures, table_of, tables_of, wild_mark


def latex_tables(rows: list[Row], study: StudyRecord) -> str:
    blocks, stems = ["% Needs \\usepackage{booktabs,longtable}"], list[str]()
    for whole in tables_of(rows, study, ACCURACY_MEASURES):
        stem = re.sub("[^A-Za-z0-9]+", "-", whole.estimand)
        stems.append(stem)
        stem += f"-{stems.count(stem)}" * (stems.count(stem) > 1)
        for ending, title, part in _parts(whole):
            blocks.append(part.source(f"tab:{stem}-{ending}", title))
    return "\n".join(blocks)


@dataclass(frozen=True)
class _Part:
    """One LaTeX table. Only the first of an estimand counts the failures, and only if any."""

    table: Table
    has_failures: bool

    @cached_property
    def keys(self) -> list[str]:
        """The columns before the estimator's. A single sample size stands in the caption."""
        return [*self.table.group_columns, *["n"] * (len(group_by(self.table.rows, "n")) > 1)]

    def fit(self) -> Setting | None:
        return latex_fit.fit(self.table, self.keys, self.has_failures)

    def source(self, label: str, title: str) -> str:
        setting = self.fit() or latex_fit.TIGHTEST
        is_float = latex_fit.is_short(self.table, setting)
        columns = ["r" if key == "n" else "l" for key in (*self.keys, "estimator")]
        columns += ["r"] * (self.has_failures + len(self.table.measures))
        span = rf"\multicolumn{{{len(columns)}}}{{@{{}}l@{{}}}}"
        caption = rf"\caption{{{self._caption(title)}}}\label{{{label}}}"
        style = rf"{setting.size.command}\setlength{{\tabcolsep}}{{{setting.padding}pt}}"
        preamble, head = f"{{@{{}}{''.join(columns)}@{{}}}}", self._head(setting)
        body = list(self._body(setting, span, is_float))
        if is_float:
            lines = [
                *(r"\begin{table}[tbp]", r"\centering", caption, r"\smallskip" + style),
                *(r"\begin{tabular}" + preamble, *head, *body, r"\bottomrule"),
                *(r"\end{tabular}", r"\end{table}"),
            ]
        else:
            lines = [
                rf"\begingroup{style}\setlength{{\LTcapwidth}}{{\linewidth}}",
                *(r"\begin{longtable}" + preamble, rf"{caption} \\", *head, r"\endfirsthead"),
                *(rf"{span}{{\tablename~\thetable, continued}} \\", *head, r"\endhead"),
                *(r"\bottomrule \endfoot", *body, r"\end{longtable}", r"\endgroup"),
            ]
        return "\n".join([*lines, ""])

    def _caption(self, title: str) -> str:
        table, study = self.table, self.table.study
        estimand = study.estimands[table.estimand]
        facts = [f"{title} for {latex_text(estimand.phrase)}"]
        facts += ["on the log scale"] * estimand.ratio
        if len(table.by_dgp) == 1:
            facts.append(f"in the scenario {self._scenario(table.rows)}")
        if "n" not in self.keys:
            facts.append(f"with $n = {table.rows[0]['n']}$")
        facts.append(f"over {study.replicates} replicates.")
        notes = ["Monte Carlo standard errors are in parentheses.", *table.notes(latex_name)]
        return " ".join([", ".join(facts), *notes])

    def _scenario(self, rows: Sequence[Row]) -> str:
        """A mean estimate says little without the truth, so that follows the name."""
        name, truths = latex_name(rows[0]["dgp"]), {number(TRUTH.at(row), 4) for row in rows}
        if "mean" not in self.table.measures or len(truths) > 1 or "" in truths:
            return name
        word = "mean truth" if has_own_truths(rows[0]) else "truth"
        return f"{name}, {word}~{latex_numbers(truths.pop())}"

    def _head(self, setting: Setting) -> list[str]:
        keys = ["$n$" if key == "n" else key.capitalize() for key in self.keys]
        keys += ["Estimator", *["Failures"] * self.has_failures]
        headings = [latex_fit.heading_lines(label) for label in self.table.labels]
        shape = "{}" if setting.stacked else r"\multicolumn{{1}}{{c}}{{{}}}"
        lines = [[*keys, *(shape.format(heading[-1]) for heading in headings)]]
        if any(len(heading) > 1 for heading in headings):
            tops = [shape.format(top[0]) if top else "" for *top, _ in headings]
            lines.insert(0, [*[""] * len(keys), *tops])
        return [r"\toprule", *(rf"{' & '.join(line)} \\" for line in lines), r"\midrule"]

    def _body(self, setting: Setting, span: str, is_float: bool) -> Iterator[str]:
        # In a longtable, the star forbids a page break.
        joined = r"\\" if is_float else r"\\*"
        runs = [
            run
            for rows in self.table.by_dgp.values()
            for run in ([rows] if is_float else self._runs(rows, setting))
        ]
        for place, run in enumerate(runs):
            if place:
                yield r"\addlinespace"
            if len(self.table.by_dgp) > 1:
                is_continued = place and runs[place - 1][0]["dgp"] == run[0]["dgp"]
                name = self._scenario(run) + ", continued" * is_continued
                heading = _wrapped(rf"\itshape {name}", latex_fit.ems(run[0]["dgp"]) > 24, 33)
                yield f"{span}{{{heading}}} {joined}"
            for before, row in zip([None, *run], run, strict=False):
                keys = self._key_cells(before, row)
                if before and any(keys):
                    yield r"\addlinespace[3pt]" if is_float else r"\noalign{\nobreak\vskip3pt}"
                yield self._line(row, keys, setting, joined) + (r"\\" if row is run[-1] else joined)

    def _runs(self, rows: list[Row], setting: Setting) -> list[Sequence[Row]]:
        """Parts of a DGP that stay on one page under its name, so no page opens without one."""
        lines = sum(latex_fit.name_lines(row["estimator"]) for row in rows)
        most = max(int(0.55 * latex_fit.PAGE_HEIGHT / setting.height(lines / len(rows))), 1)
        cells = [list(cell) for _, cell in groupby(rows, lambda row: [*map(row.get, self.keys)])]
        if len(cells[0]) > most:
            return [run for cell in cells for run in evenly_split(cell, most)]
        runs = evenly_split(cells, most // len(cells[0]))
        return [[row for cell in run for row in cell] for run in runs]

    def _key_cells(self, before: Row | None, row: Row) -> list[str]:
        """A key is written only where it changes, or where one to its left does."""
        cells, changed = [], False
        for key in self.keys:
            changed = changed or not before or before[key] != row[key]
            cells.append(latex_name(str(row[key])) if changed else "")
        return cells

    def _line(self, row: Row, keys: list[str], setting: Setting, joined: str) -> str:
        is_long = latex_fit.name_lines(row["estimator"]) > 1
        name = latex_name(row["estimator"]) + latex_text(wild_mark(row))
        cells = [*keys, _wrapped(name, is_long, latex_fit.NAME_WIDTH)]
        cells += [str(row["failures"])] * self.has_failures
        values = [latex_numbers(entry.value) or "--" for entry in row["entries"]]
        errors = [f"({latex_numbers(entry.mcse)})" * bool(entry.mcse) for entry in row["entries"]]
        if not setting.stacked:
            for value, error, entry, digits in zip(
                values, errors, row["entries"], self._digits, strict=True
            ):
                # Decimal points stay in line where one SE is shorter than another.
                spare = "0" * (digits - len(entry.mcse)) * ("e" not in entry.mcse)
                cells.append(rf"{value}\,{error}" + rf"\phantom{{{spare}}}" * bool(spare))
            return " & ".join(cells) + " "
        errors = [rf"\scriptsize{error}" * bool(error) for error in errors]
        if is_long:
            # Under a name of several lines, a second row would leave each SE far from its value.
            stack = r"\begin{tabular}[t]{@{}r@{}}%s\\[-2pt]%s\end{tabular}"
            cells += [stack % pair for pair in zip(values, errors, strict=True)]
            return " & ".join(cells) + " "
        second = " & ".join([*[""] * len(cells), *errors])
        return f"{' & '.join([*cells, *values])} {joined}[-2pt]\n{second} "

    @cached_property
    def _digits(self) -> list[int]:
        """The length of each measure's longest SE in plain decimals."""
        columns = zip(*(row["entries"] for row in self.table.rows), strict=True)
        return [max(len(mcse) * ("e" not in mcse) for _, mcse in column) for column in columns]


def _parts(whole: Table) -> Iterator[tuple[str, str, _Part]]:
    """The end of each table's label, its title, and the table."""
    rows, study = whole.rows, whole.study
    has_failures = any(row["failures"] for row in rows)
    if not study.chosen_measures:
        yield "accuracy", "Accuracy", _Part(whole, has_failures)
        if measures := defined_measures(rows, INTERVAL_MEASURES):
            title = "Efficiency and intervals" if "variance_to_bound" in measures else "Intervals"
            yield "intervals", title, _Part(table_of(rows, study, measures), False)
        return
    # As few as fit the page's width. Where names alone fill it, more would not help.
    for most in range(len(whole.measures), min(len(whole.measures), 3) - 1, -1):
        parts = [
            _Part(table_of(rows, study, measures), has_failures and not place)
            for place, measures in enumerate(evenly_split(whole.measures, most))
        ]
        if all(part.fit() for part in parts):
            break
    for place, part in enumerate(parts, 1):
        title = "Performance" + f", part {place}," * (len(parts) > 1)
        yield "performance" + f"-{place}" * (place > 1), title, part


def _wrapped(name: str, is_long: bool, ems: int) -> str:
    """A long name takes several lines, or it would push the last column off the page."""
    if not is_long:
        return name
    breakable = re.sub(r"\\_|\+|~=~", r"\g<0>\\penalty500{}", name)
    return rf"\parbox[t]{{{ems}em}}{{\raggedright\hangindent=1em {breakable}\strut}}"

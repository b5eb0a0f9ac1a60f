"""The performance table as LaTeX: a float where it fits a page, and else a longtable."""

import re
from collections.abc import Iterator, Sequence

from sptmle.reporting.formatting import Entry, evenly_split, number
from sptmle.reporting.measures.performance import ACCURACY_MEASURES, INTERVAL_MEASURES, TRUTH
from sptmle.reporting.stored.caveats import has_own_truths
from sptmle.reporting.stored.study_record import GROUP_COLUMNS, Row, StudyRecord
from sptmle.reporting.tables.latex_layout import (
    NAME_WIDTH,
    Key,
    TableLayout,
    ems,
    heading_lines,
    lay_out,
    name_lines,
)
from sptmle.reporting.tables.latex_text import (
    latex_key,
    latex_name,
    latex_numbers,
    latex_text,
    latex_value,
)
from sptmle.reporting.tables.rounded import (
    RoundedTable,
    defined_measures,
    table_of,
    tables_of,
    wild_mark,
)


def latex_tables(rows: list[Row], study: StudyRecord) -> str:
    sources, stems = ["% Needs \\usepackage{booktabs,longtable}"], list[str]()
    for whole in tables_of(rows, study, ACCURACY_MEASURES):
        stem = re.sub("[^A-Za-z0-9]+", "-", whole.estimand)
        stems.append(stem)
        stem += f"-{stems.count(stem)}" * (stems.count(stem) > 1)
        for ending, title, layout in _parts(whole):
            caption = rf"\caption{{{_caption(title, layout)}}}\label{{tab:{stem}-{ending}}}"
            sources.append(_source(layout, caption))
    return "\n".join(sources)


def _parts(whole: RoundedTable) -> Iterator[tuple[str, str, TableLayout]]:
    """The end of each table's label, its title and its layout. The first counts any failures."""
    rows, study = whole.rows, whole.study
    has_failures = any(row["failures"] for row in rows)
    if not study.chosen_measures:
        yield "accuracy", "Accuracy", lay_out(whole, has_failures)
        if measures := defined_measures(rows, INTERVAL_MEASURES):
            title = "Efficiency and intervals" if "variance_to_bound" in measures else "Intervals"
            yield "intervals", title, lay_out(table_of(rows, study, measures), False)
        return
    # As few as fit the page's width. Where names alone fill it, more would not help.
    for most in range(len(whole.measures), min(len(whole.measures), 3) - 1, -1):
        parts = [
            lay_out(table_of(rows, study, measures), has_failures and not place)
            for place, measures in enumerate(evenly_split(whole.measures, most))
        ]
        if all(part.fits for part in parts):
            break
    for place, part in enumerate(parts, 1):
        title = "Performance" + f", part {place}," * (len(parts) > 1)
        yield "performance" + f"-{place}" * (place > 1), title, part


def _caption(title: str, layout: TableLayout) -> str:
    """It states what is the same in every row."""
    table, study, first = layout.table, layout.table.study, layout.table.rows[0]
    estimand = study.estimands[table.estimand]
    facts = [f"{title} for {latex_text(estimand.phrase)}", *["on the log scale"] * estimand.ratio]
    if len(table.by_dgp) == 1:
        facts.append(f"in the scenario {latex_name(first['dgp'])}")
    elif not layout.headings:
        facts.append(f"in the scenarios {latex_name(study.dgps[first['dgp']]['family'])}")
    if all(row["n"] == first["n"] for row in table.rows):
        facts.append(f"with $n = {first['n']}$")
    facts += _truth(table, table.rows)
    facts.append(f"over {study.replicates} replicates.")
    notes = ["Monte Carlo standard errors are in parentheses.", *table.notes(latex_name)]
    return " ".join([", ".join(facts), *notes])


def _truth(table: RoundedTable, rows: Sequence[Row]) -> list[str]:
    """A mean estimate says little without the truth, so that is stated where the rows share it."""
    truths = {number(TRUTH.at(row), 4) for row in rows}
    if "mean" not in table.measures or len(truths) > 1 or "" in truths:
        return []
    return [f"{'mean ' * has_own_truths(rows[0])}truth~=~{latex_numbers(truths.pop())}"]


def _source(layout: TableLayout, caption: str) -> str:
    setting = layout.setting
    style = rf"{setting.size.command}\setlength{{\tabcolsep}}{{{setting.padding}pt}}"
    columns = ["r" if _is_numeric(key) else "l" for key in layout.columns]
    columns += ["l", *"r" * (layout.has_failures + len(layout.table.measures))]
    preamble = f"{{@{{}}{''.join(columns)}@{{}}}}"
    span = rf"\multicolumn{{{len(columns)}}}{{@{{}}l@{{}}}}"
    head, body = _head(layout), _body(layout, span)
    if layout.is_float:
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


def _is_numeric(key: Key) -> bool:
    return all(re.fullmatch(r"[-+.e0-9]*", text) for text in set(key.texts))


def _head(layout: TableLayout) -> list[str]:
    names = [name.capitalize() if name in GROUP_COLUMNS else name for name, _ in layout.columns]
    keys = [*map(latex_key, names), "Estimator", *["Failures"] * layout.has_failures]
    headings = [heading_lines(label) for label in layout.table.labels]
    shape = "{}" if layout.setting.stacked else r"\multicolumn{{1}}{{c}}{{{}}}"
    lines = [[*keys, *(shape.format(heading[-1]) for heading in headings)]]
    if any(len(heading) > 1 for heading in headings):
        tops = [shape.format(top[0]) if top else "" for *top, _ in headings]
        lines.insert(0, [*[""] * len(keys), *tops])
    return [r"\toprule", *(rf"{' & '.join(line)} \\" for line in lines), r"\midrule"]


def _body(layout: TableLayout, span: str) -> Iterator[str]:
    table, is_float = layout.table, layout.is_float
    # In a longtable, these forbid a page break.
    joined, gap = (
        (r"\\", r"\addlinespace") if is_float else (r"\\*", r"\noalign{\nobreak\vskip4pt}")
    )
    # The length of each measure's longest SE in plain decimals.
    digits = [
        max(len(mcse) * ("e" not in mcse) for _, mcse in column)
        for column in zip(*(row["entries"] for row in table.rows), strict=True)
    ]
    states_truth = not _truth(table, table.rows)
    for run in layout.runs():
        if run[0]:
            yield r"\addlinespace"
        if layout.headings:
            facts = [_fact(key.name, key.texts[run[0]]) for key in layout.headings]
            facts += _truth(table, [table.rows[place] for place in run]) * states_truth
            is_long = sum(ems(key.texts[run[0]]) for key in layout.headings) > 20
            heading = _wrapped(r"\itshape " + ", ".join(facts), is_long, 33)
            yield f"{span}{{{heading}}} {joined}"
        for place in run:
            keys = _key_cells(layout.columns, place, is_first=place == run[0])
            if place != run[0] and any(keys) and len(table.study.estimators) > 1:
                yield gap
            lines = _lines(layout, table.rows[place], keys, digits)
            end = r"\\" if place == run[-1] else joined
            yield f" {joined}[-2pt]\n".join(map(" & ".join, lines)) + f" {end}"


def _fact(name: str, text: str) -> str:
    if name == "dgp":
        return latex_name(text)
    return f"$n = {text}$" if name == "n" else f"{name}~{latex_value(text)}"


def _key_cells(keys: list[Key], place: int, is_first: bool) -> list[str]:
    """A key is written only where it changes, or where one to its left does."""
    cells, changed = [], is_first
    for _, texts in keys:
        changed = changed or texts[place] != texts[place - 1]
        cells.append(latex_value(texts[place]) if changed else "")
    return cells


def _lines(layout: TableLayout, row: Row, keys: list[str], digits: list[int]) -> list[list[str]]:
    """The cells of a row, on one line or with the SEs on a second."""
    is_long = name_lines(row["estimator"]) > 1
    name = latex_name(row["estimator"]) + latex_text(wild_mark(row))
    cells = [*keys, _wrapped(name, is_long, NAME_WIDTH)]
    cells += [str(row["failures"])] * layout.has_failures
    if not layout.setting.stacked:
        return [[*cells, *map(_in_line, row["entries"], digits)]]
    values = [latex_numbers(value) or "--" for value, _ in row["entries"]]
    errors = [rf"\scriptsize({latex_numbers(mcse)})" * bool(mcse) for _, mcse in row["entries"]]
    if not is_long:
        return [cells + values, [""] * len(cells) + errors]
    # Under a name of several lines, a second line would leave each SE far from its value.
    stack = r"\begin{tabular}[t]{@{}r@{}}%s\\[-2pt]%s\end{tabular}"
    return [cells + [stack % pair for pair in zip(values, errors, strict=True)]]


def _in_line(entry: Entry, digits: int) -> str:
    """Decimal points stay in line where one SE is shorter than another."""
    if not entry.mcse:
        return latex_numbers(entry.value) or "--"
    spare = "0" * (digits - len(entry.mcse)) * ("e" not in entry.mcse)
    return latex_numbers(str(entry)) + rf"\phantom{{{spare}}}" * bool(spare)


def _wrapped(name: str, is_long: bool, width: int) -> str:
    """A long name takes several lines, or it would push the last column off the page."""
    if not is_long:
        return name
    breakable = re.sub(r"\\_|\+|~=~", r"\g<0>\\penalty500{}", name)
    return rf"\parbox[t]{{{width}em}}{{\raggedright\hangindent=1em {breakable}\strut}}"

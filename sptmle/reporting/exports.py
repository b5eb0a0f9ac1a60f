"""The performance table as Markdown and as LaTeX."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence

from sptmle.reporting.csv_tables import Row, group_by
from sptmle.reporting.design import Design
from sptmle.reporting.formatting import (
    INTERVAL_MEASURES,
    LABELS,
    POINT_MEASURES,
    measure_text,
    number,
    printable,
)

_LATEX_CHARACTERS = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    # Braces keep these from forming ligatures or an optional argument of the previous line's \\.
    **{char: f"{{{char}}}" for char in "[]*-`'"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "\N{GREEK SMALL LETTER LAMDA}": r"$\lambda$",
    **{
        unicodedata.lookup(f"GREEK SMALL LETTER {name}"): f"$\\{name}$"
        for name in re.findall(
            r"\w+",
            "alpha beta gamma delta epsilon zeta eta theta iota kappa mu nu xi pi rho sigma tau "
            "upsilon phi chi psi omega",
        )
    },
}
# Beyond ASCII, what pdflatex sets with no further package.
_LATEX_SAFE = re.compile(r"[ -~À-ÏÑ-Ýß-ïñ-ýÿĆćČčĞğŁłŃńŇňŐőŒœŘřŚśŞşŠšŮůŰűŹ-ž°±²³µ…\u2013\u2014]")


def markdown_text(text: str) -> str:
    # An underscore inside a word is plain text already, and is common in names.
    special = r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(special, r"\\\g<0>", printable(text))


def latex_text(text: str) -> str:
    """A character that pdflatex cannot set appears as its code point."""
    return "".join(
        _LATEX_CHARACTERS.get(char, char if _LATEX_SAFE.match(char) else f"(U+{ord(char):04X})")
        for char in unicodedata.normalize("NFC", printable(text))
    )


def _caption(design: Design) -> str:
    caption = f"{design.caption()}. Monte Carlo standard errors in parentheses."
    imprecise = [name for name, dgp in design.dgps.items() if not dgp["truth_precise"]]
    if len(imprecise) > 3:
        return (
            f"{caption} The truth is imprecise for {len(imprecise)} DGPs, which the report names."
        )
    return f"{caption} The truth is imprecise for {', '.join(imprecise)}." if imprecise else caption


def markdown_table(rows: list[Row], design: Design) -> str:
    measures, parameters = ("failures", *POINT_MEASURES, *INTERVAL_MEASURES), design.parameters
    header = ["DGP", *map(markdown_text, parameters), "n", "Estimator"]
    lines = [
        [*header, *(LABELS[measure] for measure in measures)],
        [":--", *["--:"] * len(parameters), "--:", ":--", *["--:"] * len(measures)],
    ]
    for row in rows:
        values = design.dgps[row["dgp"]]["parameters"]
        lines.append(
            [
                markdown_text(row["dgp"]),
                *(number(values.get(name), 10) for name in parameters),
                str(row["n"]),
                markdown_text(row["estimator"]),
                *(measure_text(row, measure) for measure in measures),
            ]
        )
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"{markdown_text(_caption(design))}\n\n{table}"


def latex_tables(rows: list[Row], design: Design) -> str:
    """Two tables, because one with every measure is wider than a page."""
    tables = [
        _latex_table("Accuracy", rows, ("failures", "bias", "variance", "mse"), design),
        _latex_table(
            "Efficiency and intervals", rows, ("variance_to_bound", *INTERVAL_MEASURES), design
        ),
    ]
    return "\n".join(["% Needs \\usepackage{booktabs,longtable}", *tables])


def _latex_table(title: str, rows: list[Row], measures: Sequence[str], design: Design) -> str:
    header = ["$n$", "Estimator", *(LABELS[measure] for measure in measures)]
    head = rf"\toprule {' & '.join(header)} \\"
    lines = [
        r"\begingroup\scriptsize\setlength{\tabcolsep}{3pt}",
        # A table wider than the text stays centred, and takes from both margins.
        r"\setlength{\LTleft}{0pt plus 1fill minus 1fill}\setlength{\LTright}{\LTleft}",
        rf"\begin{{longtable}}{{rl{'r' * len(measures)}}}",
        rf"\caption{{{title}. {latex_text(_caption(design))}}} \\",
        rf"{head} \endfirsthead",
        rf"{head} \midrule \endhead",
        r"\bottomrule \endfoot",
    ]
    for dgp, group in group_by(rows, "dgp").items():
        lines.append(rf"\midrule \multicolumn{{{len(header)}}}{{l}}{{{_latex_heading(dgp)}}} \\*")
        for row in group:
            cells = [str(row["n"]), latex_text(row["estimator"])]
            cells += [re.sub("^-", "$-$", measure_text(row, measure)) for measure in measures]
            lines.append(rf"{' & '.join(cells)} \\")
    return "\n".join([*lines, r"\end{longtable}", r"\endgroup", ""])


def _latex_heading(name: str) -> str:
    """A long name takes several lines, or it would push the last column off the page."""
    lines = [rf"\textbf{{{latex_text(line)}}}" for line in textwrap.wrap(name, 70)]
    return lines[0] if len(lines) == 1 else r"\shortstack[l]{" + r"\\".join(lines) + "}"

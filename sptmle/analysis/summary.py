"""The tables and sentences of a result, which the text, the notebook and the page all show."""

import textwrap
from collections.abc import Callable, Sequence
from math import floor, isfinite, isnan, log10
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sptmle.analysis.e_values import conversion
from sptmle.analysis.overlap import ARM_NAMES, Overlap
from sptmle.estimators.records import Diagnostics, Estimate, Sample
from sptmle.estimators.settings import RATIOS, Settings
from sptmle.tables.wording import quoted

Fits = Sequence[tuple[Settings, Estimate]]

_WIDTH = 96


class Section(NamedTuple):
    title: str
    # The header first. A row's first cell is its name.
    rows: list[list[str]]
    remarks: Sequence[str] = ()

    def text(self) -> str:
        first, *widths = (max(map(len, column)) for column in zip(*self.rows, strict=True))
        table = [
            "  ".join(["", name.ljust(first), *map(str.rjust, cells, widths)])
            for name, *cells in self.rows
        ]
        remarks = [_filled(remark, "  ", "  ") for remark in self.remarks]
        return "\n".join(filter(None, [self.title, *table, *remarks]))


class Summary(NamedTuple):
    heading: list[str]
    estimates: Section
    e_values: Section | None
    overlap: Section
    fits: Section | None
    notes: list[str]
    warnings: list[str]

    @property
    def sections(self) -> list[Section]:
        return list(filter(None, [self.estimates, self.e_values, self.overlap, self.fits]))

    def text(self) -> str:
        lists = [
            "\n".join([title, *(_filled(sentence, "  - ", "    ") for sentence in sentences)])
            for title, sentences in (("Notes", self.notes), ("Warnings", self.warnings))
            if sentences
        ]
        heading = "\n".join(map(_filled, self.heading))
        return "\n\n".join([heading, *(section.text() for section in self.sections), *lists])


def estimates_section(fits: Fits, estimand: str, unadjusted: Estimate) -> Section:
    interval = f"{100 * fits[0][0].estimator.level:g}% interval"
    se = "se (log)" if estimand in RATIOS else "se"
    rows = [["estimator", "estimate", se, interval, "p-value", "variance"]]
    rows += [[settings.method, *_inference(fit), str(settings.variance)] for settings, fit in fits]
    if isnan(unadjusted.estimate):
        return Section("", rows)
    value, _, limits, _ = _inference(unadjusted)
    return Section("", rows, [f"Unadjusted: {value}, with a {interval} of {limits}."])


def _inference(fit: Estimate) -> list[str]:
    """The estimate, se, interval and p-value, to the third digit of the se."""
    size = fit.se if isfinite(fit.se) and fit.se > 0 else abs(fit.estimate) or 1
    digits = max(0, 2 - floor(log10(size)))
    cells = [
        f"{fit.se:.{digits}f}",
        f"{fit.ci_low:.{digits}f} to {fit.ci_high:.{digits}f}",
        "<0.001" if fit.p_value < 0.001 else f"{fit.p_value:.3f}",
    ]
    return [f"{fit.estimate:.{digits}f}", *(cells if isfinite(fit.se) else ["-"] * 3)]


def e_value_section(e_values: pd.DataFrame, estimand: str, sample: Sample) -> Section | None:
    if e_values["e_value"].isna().all():
        return None
    rows = [["estimator", "risk ratio", "E-value", "at the interval's nearer limit"]]
    for name, *values in e_values.itertuples(index=False):
        rows.append([name, *("-" if isnan(value) else _two_decimals(value) for value in values)])
    meaning = (
        "To explain the effect away, an unmeasured confounder would need risk ratios as large as "
        "the E-value with both the treatment and the outcome."
    )
    remark = f"{meaning} {conversion(estimand, sample)}".rstrip()
    return Section("Unmeasured confounding", rows, [remark])


def _two_decimals(value: float) -> str:
    return f"{value:.2f}" if 0.1 <= value < 1e4 else f"{value:.2g}"


def overlap_section(overlap: Overlap, balance: pd.DataFrame) -> Section:
    table = overlap.table()
    sizes = {"rows": "rows", "outcomes": "with an outcome", "effective_rows": "effective rows"}
    if table["outcomes"].equals(table["rows"]):
        del sizes["outcomes"]
    rows = [["arm", *sizes.values(), "propensity: min", "median", "max"]]
    for name, arm in table.iterrows():
        spread = (f"{p:.3f}" for p in arm[["min_propensity", "median", "max_propensity"]])
        rows.append([str(name), *(f"{arm[size]:,.0f}" for size in sizes), *spread])
    remarks = [
        f"{overlap.bounded():,} of {len(overlap.A):,} propensities were bounded at "
        f"{overlap.propensity.bound:.3g}."
    ]
    if balance["smd_after"].notna().any():
        before, after = (_largest(balance, column) for column in ("smd_before", "smd_after"))
        remarks.append(f"Largest standardised difference: {before}; after weighting, {after}.")
    return Section("Overlap", rows, remarks)


def _largest(balance: pd.DataFrame, column: str) -> str:
    sizes = balance[column].abs()
    return f"{sizes.max():.2f} for {quoted(balance['covariate'][sizes.idxmax()])}"


def balance_section(balance: pd.DataFrame, overlap: Overlap) -> Section:
    rows = [["covariate", "mean, treated", "mean, untreated", "before", "after"]]
    for name, treated, untreated, before, after in balance.itertuples(index=False):
        rows.append(
            [name, f"{treated:,.5g}", f"{untreated:,.5g}", f"{before:z.3f}", f"{after:z.3f}"]
        )
    arm = overlap.population
    spread = "pooled standard deviation"
    population = "everyone"
    if arm is not None:
        population = f"the {ARM_NAMES[arm]}"
        spread = f"standard deviation among {population}"
    remark = (
        f"A standardised difference is the mean of the treated minus that of the untreated, over "
        f"the {spread}. Weighting by the fitted propensities makes each arm stand for {population}."
    )
    if np.isnan(overlap.sample.Y).any():
        remark += " Only rows with an outcome are compared, and weighting allows for that too."
    if overlap.sample.weights is not None:
        remark += " The sampling weights apply both before and after."
    return Section("Balance", rows, [remark])


_FACTS: dict[str, Callable[[Diagnostics], str]] = {
    "basis": lambda fit: _word(fit.basis_size),
    "separation": lambda fit: _word(fit.separated),
    "converged": lambda fit: _word(fit.converged),
    "steps": lambda fit: _word(fit.steps),
    "efficient score": lambda fit: _scores(fit.initial_efficient_score, fit.efficient_score),
    "largest score": lambda fit: _scores(fit.initial_max_score, fit.max_score),
}


def fits_section(fits: Fits) -> Section | None:
    """Without the estimators and the columns that have nothing to say."""
    facts = {
        settings.method: {name: read(fit.diagnostics) for name, read in _FACTS.items()}
        for settings, fit in fits
        if _has_news(fit.diagnostics)
    }
    columns = [name for name in _FACTS if any(row[name] != "-" for row in facts.values())]
    rows = [[method, *(row[name] for name in columns)] for method, row in facts.items()]
    moves = any("->" in cell for row in rows for cell in row[1:])
    title = "Fit, with scores before -> after targeting" if moves else "Fit"
    return Section(title, [["estimator", *columns], *rows]) if rows else None


def _has_news(fit: Diagnostics) -> bool:
    facts = (fit.basis_size, fit.steps, fit.efficient_score)
    return fit.converged is False or any(fact is not None for fact in facts)


def _scores(*scores: float | None) -> str:
    return " -> ".join(f"{score:.1e}" for score in scores if score is not None) or "-"


def _word(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else str(value)


def _filled(sentence: str, first: str = "", later: str = "") -> str:
    return textwrap.fill(sentence, _WIDTH, initial_indent=first, subsequent_indent=later)

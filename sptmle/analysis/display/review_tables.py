"""The tables by which an estimate is judged: E-values, overlap, balance and the solver's record."""

from collections.abc import Callable
from math import floor, isfinite, isnan, log10, sqrt
from typing import Any

import numpy as np

from sptmle.analysis.analyse import Analysis
from sptmle.analysis.display import description
from sptmle.analysis.display.effect_tables import row_names
from sptmle.analysis.display.section import NOTHING, Section, fixed
from sptmle.analysis.review.balance import Balance, InArm
from sptmle.analysis.review.e_values import conversion, e_values
from sptmle.estimators.records import Diagnostics
from sptmle.tables.columns.dates import day_as_text
from sptmle.tables.wording import quoted


def e_value_section(analysis: Analysis) -> Section | None:
    """For the first estimand that has any."""
    table, headings = analysis.table, ("risk ratio", "E-value", "at the interval's nearer limit")
    for question in analysis.questions:
        rows, estimand = [], question.estimand
        for each in analysis.answers(question):
            for finding in each.findings:
                values = e_values(finding, estimand, table.sample, analysis.level)
                cells = dict(zip(headings, map(_two_decimals, values), strict=True))
                rows.append((row_names(analysis, each, finding), cells))
        if any(cells["E-value"] != NOTHING for _, cells in rows):
            remark = (
                f"To explain the {description.measure(table, estimand)} away, an unmeasured "
                "confounder would need risk ratios as large as the E-value with both the treatment "
                f"and the outcome. {conversion(estimand, table.sample)}"
            )
            return Section.of("Unmeasured confounding", rows, [remark.rstrip()])
    return None


def _two_decimals(value: float) -> str:
    return fixed(value, 2) if isnan(value) or 0.1 <= value < 1e4 else f"{value:.2g}"


def overlap_section(analysis: Analysis, balances: list[Balance]) -> Section | None:
    table, overlap, rows = analysis.table, analysis.overlap, []
    if table.sample.randomized:
        return None
    first = "propensity: min" if len(table.arms) == 2 else "chance of own arm: min"
    noun = description.row_noun(table)
    for arm in overlap.arms:
        sizes = {noun: overlap.members(arm).sum(), f"effective {noun}": overlap.effective_rows(arm)}
        spread = zip((first, "median", "max"), overlap.spread(arm), strict=True)
        cells = {k: f"{size:,.0f}" for k, size in sizes.items()} | {
            k: f"{p:.3f}" for k, p in spread
        }
        rows.append(({"arm": description.arm_label(table, arm)}, cells))
    remarks = [
        f"{overlap.bounded():,} of {len(table.rows):,} propensities were bounded at "
        f"{overlap.propensity.bound:.3g}."
    ]
    if known := [each for each in balances if not np.isnan(each.after).any()]:
        before = _largest({each.name: each.before for each in known})
        after = _largest({each.name: each.after for each in known})
        remarks.append(f"Largest standardised difference: {before}; after weighting, {after}.")
    return Section.of("Overlap", rows, remarks)


def _largest(differences: dict[str, list[float]]) -> str:
    sizes = {name: max(map(abs, values)) for name, values in differences.items()}
    return f"{max(sizes.values()):.2f} for {quoted(max(sizes, key=sizes.__getitem__))}"


def balance_section(analysis: Analysis, balances: list[Balance]) -> Section | None:
    table, overlap, rows = analysis.table, analysis.overlap, []
    for each in balances:
        cells = {
            f"{description.arm_label(table, arm)}, n={overlap.compared(arm).sum():,}": cell
            for arm, cell in enumerate(_described(each))
        }
        cells["standardised difference"] = fixed(max(each.before, key=abs), 2)
        if not table.sample.randomized:
            cells["after weighting"] = fixed(max(each.after, key=abs), 2)
        rows.append(({"covariate": each.name}, cells))
    return Section.of("Balance", rows, [_balance_remark(analysis)]) if rows else None


def _described(balance: Balance) -> list[str]:
    """n (%) or mean (SD) in each arm, to the second or third digit of the SD."""
    sds = [
        sqrt(arm.variance) for arm in balance.arms if arm.variance > 0 and isfinite(arm.variance)
    ]
    decimals = max(0, 1 - floor(log10(max(sds) / 3))) if sds else 2

    def cell(arm: InArm) -> str:
        if isnan(arm.mean):
            return NOTHING
        if balance.is_indicator:
            return f"{arm.total:,.0f} ({arm.mean:.1%})"
        if balance.is_date:
            return f"{day_as_text(arm.mean)} ({sqrt(arm.variance):,.0f} days)"
        return f"{arm.mean:z,.{decimals}f} ({sqrt(arm.variance):,.{decimals}f})"

    return list(map(cell, balance.arms))


def _balance_remark(analysis: Analysis) -> str:
    table, estimand = analysis.table, analysis.overlap.estimand
    among = description.population(table, estimand)
    gap = "the mean of the treated minus that of the untreated"
    if len(table.arms) > 2:
        gap = "the largest gap between an arm's mean and the control's"
    spread = (
        f"standard deviation{among}" if len(estimand.among) == 1 else "pooled standard deviation"
    )
    sentences = [
        "Cells are n (%) or mean (SD) of the observed values.",
        f"A standardised difference is {gap}, over the {spread}.",
    ]
    if not table.sample.randomized:
        sentences.append(f"Weighting by the propensities makes each arm stand for everyone{among}.")
    if np.isnan(table.sample.Y).any():
        sentences.append("Only rows with an outcome are compared.")
    if table.sample.weights is not None:
        sentences.append("All but the counts follow the sampling weights.")
    return " ".join(sentences)


_FACTS: dict[str, Callable[[Diagnostics], str]] = {
    "basis": lambda fit: _word(fit.basis_size),
    "separation": lambda fit: _word(fit.separated),
    "converged": lambda fit: _word(fit.converged if fit.steps is not None else None),
    "steps": lambda fit: _word(fit.steps),
    "efficient score": lambda fit: _scores(fit.initial_efficient_score, fit.efficient_score),
    "largest score": lambda fit: _scores(fit.initial_max_score, fit.max_score),
}


def solver_section(analysis: Analysis) -> Section:
    """Of each estimator's first estimate. The warnings cover the others."""
    rows = []
    for each in analysis.answers(analysis.questions[0]):
        fit = next(x for x in each.findings if x.failure is None).estimate.diagnostics
        cells = {name: read(fit) for name, read in _FACTS.items()}
        if cells["largest score"] == cells["efficient score"]:
            del cells["largest score"]
        names = {"method": each.settings.true_method, "variance": str(each.settings.variance)}
        rows.append((names, cells))
    moves = any("->" in cell for _, cells in rows for cell in cells.values())
    return Section.of("Solver" + ", with scores before -> after targeting" * moves, rows, [])


def _scores(*scores: float | None) -> str:
    return " -> ".join(f"{score:.1e}" for score in scores if score is not None) or NOTHING


def _word(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return NOTHING if value is None else str(value)

"""The tables that a summary leads with: the arms, and the effects."""

from collections.abc import Iterator
from math import isnan

import numpy as np

from sptmle.analysis.analyse import Analysis
from sptmle.analysis.display import description
from sptmle.analysis.display.section import Section, decimals_for, fixed, interval, p_value
from sptmle.analysis.findings import Comparison, Finding, Question
from sptmle.analysis.review.endings import endings
from sptmle.estimators.records import Estimate
from sptmle.tables import Table

_TESTS = {
    "joint": "Joint test that no arm differs from the control",
    "interaction": "Test of interaction, that the subgroups have the same {measure}",
}


def arms_section(analysis: Analysis) -> Section:
    """Each arm's size and events, and its adjusted means by the first estimator."""
    table = analysis.table
    columns: dict[str, dict[tuple[int | None, int], Estimate]] = {}
    for question in analysis.questions:
        name = description.mean_name(table, question.estimand)
        name += description.population(table, question.estimand)
        columns[name] = analysis.answers(question)[0].means | columns.get(name, {})
    rows = []
    for subgroup in [None, *range(len(table.subgroups))]:
        for arm in range(len(table.arms)):
            cells = _sizes(table, arm, subgroup)
            for name, means in columns.items():
                if mean := means.get((subgroup, arm)):
                    # A digit less than an effect gets, since nothing is computed from these.
                    decimals = max(decimals_for(list(means.values())) - 1, 0)
                    limits = interval(mean.ci_low, mean.ci_high, decimals)
                    shown = fixed(mean.estimate, decimals) + f" ({limits})" * (not isnan(mean.se))
                    cells[f"adjusted {name}"] = shown
            names = _subgroup(table, subgroup) | {"arm": description.arm_label(table, arm)}
            rows.append((names, cells))
    method = analysis.procedures[0].settings.true_method
    level = description.level(analysis)
    remark = f"Adjusted by {method}, as if all were in the arm, with {level} intervals."
    if table.sample.weights is not None:
        remark += " The counts are not weighted."
    horizon = description.by_horizon(table)
    return Section.of(f"Arms, and their outcomes{horizon}" if horizon else "Arms", rows, [remark])


def _sizes(table: Table, arm: int, subgroup: int | None) -> dict[str, str]:
    sample, rows = table.sample, np.equal(table.sample.A, arm)
    if subgroup is not None:
        rows &= sample.subgroups == subgroup
    known = rows & ~np.isnan(sample.Y)
    cells = {description.row_noun(table): f"{rows.sum():,}"}
    if np.isnan(sample.Y).any():
        cells["with an outcome"] = f"{known.sum():,}"
    for name, ended in endings(sample).items() if sample.binary_outcome else ():
        if name == "events" or ended.any():
            cells[name] = f"{ended[rows].sum():,}"
    # Under censoring or weights, the share with an event would pass for a risk, which it is not.
    if sample.binary_outcome and sample.times is None and sample.weights is None and known.any():
        cells["events"] += f" ({sample.Y[known].mean():.1%})"
    return cells


def effect_section(analysis: Analysis, unadjusted: Comparison) -> Section:
    """Every estimator's answer to the question of this comparison."""
    question = unadjusted.question
    table, answers, estimand = analysis.table, analysis.answers(question), question.estimand
    decimals = decimals_for([x.estimate for each in answers for x in each.findings])
    plain, rows = [finding.estimate for finding in unadjusted.findings], []
    interval_name = f"{description.level(analysis)} interval"
    for comparison in answers:
        for finding, crude in zip(comparison.findings, plain, strict=True):
            fit = finding.estimate
            cells = {
                "estimate": fixed(fit.estimate, decimals),
                "se (log)" if estimand.is_ratio else "se": fixed(fit.se, decimals),
                interval_name: interval(fit.ci_low, fit.ci_high, decimals),
                "simultaneous": interval(*finding.simultaneous, decimals),
                "p-value": p_value(fit.p_value),
            }
            if plain[1:]:
                cells["unadjusted"] = fixed(crude.estimate, decimals)
            rows.append((row_names(analysis, comparison, finding), cells))
    remarks = [*_failures(answers), *(x for each in answers for x in test_lines(analysis, each))]
    if not plain[1:] and not isnan((crude := plain[0]).estimate):
        limits = interval(crude.ci_low, crude.ci_high, decimals)
        # With no events, Welch's interval is one point, which would read as certainty.
        within = f", with a {interval_name} of {limits}" if crude.se > 0 else ""
        remarks.append(f"Unadjusted: {fixed(crude.estimate, decimals)}{within}.")
    method = "" if "method" in rows[0][0] else f", by {answers[0].settings.true_method}"
    return Section.of(effect_title(table, question) + method, rows, remarks)


def effect_title(table: Table, question: Question) -> str:
    estimand = question.estimand
    title = description.measure(table, estimand) + description.population(table, estimand)
    if len(estimand.arms) == 1:
        arm = table.arm_name(*estimand.arms) if len(table.arms) == 2 else "in the arm"
        title += f" if all were {arm}"
    return title.capitalize()


def row_names(analysis: Analysis, comparison: Comparison, finding: Finding) -> dict[str, str]:
    """A lone method is not repeated on the rows of several arms or subgroups."""
    table, method = analysis.table, {"method": comparison.settings.true_method}
    names = _subgroup(table, finding.subgroup)
    names |= {"arm": table.arms[finding.arm]} if len(table.arms) > 2 else {}
    return names if names and not analysis.procedures[1:] else method | names


def test_lines(analysis: Analysis, comparison: Comparison) -> Iterator[str]:
    measure = description.measure(analysis.table, comparison.question.estimand)
    source = f" ({comparison.settings.true_method})" if analysis.procedures[1:] else ""
    for name, test in comparison.tests.items():
        if not isnan(test.p_value):
            shown = p_value(test.p_value)
            yield (
                f"{_TESTS[name].format(measure=measure)}{source}: "
                f"p {shown.replace('<', '< ') if '<' in shown else f'= {shown}'} "
                f"(chi-squared {test.statistic:.2f}, {test.degrees_of_freedom} df)."
            )


def _failures(answers: list[Comparison]) -> list[str]:
    reasons = dict.fromkeys(x.failure for each in answers for x in each.findings if x.failure)
    return [f"Where there is no estimate, {reason}." for reason in reasons]


def _subgroup(table: Table, subgroup: int | None) -> dict[str, str]:
    return {"subgroup": description.subgroup_label(table, subgroup)} if table.subgroups else {}

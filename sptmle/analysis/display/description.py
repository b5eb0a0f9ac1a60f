"""The words for what was estimated, in whom, and with what adjustment."""

import numpy as np

from sptmle.analysis.analyse import Analysis
from sptmle.analysis.review.endings import endings
from sptmle.analysis.review.fit_notes import supplied_fits
from sptmle.estimators.estimands import Estimand
from sptmle.reporting.formatting import in_words
from sptmle.tables import Table
from sptmle.tables.wording import counted, listed, quoted

EVERYBODY = "(all)"


def heading(analysis: Analysis) -> list[str]:
    """The title, and the lines under it."""
    table, roles = analysis.table, analysis.table.roles
    first, *others = (each.estimand for each in analysis.questions if each.is_asked)
    title = "Effects of {treatment} on {outcome}" if others else first.title
    title = title.format(treatment=repr(roles.treatment), outcome=repr(roles.outcome))
    lines = [f"{_rows(table)} {_outcome(table)}", _design(table), _adjustment(analysis)]
    return [title + (f", by {quoted(roles.by)}" if table.subgroups else ""), *filter(None, lines)]


def measure(table: Table, estimand: Estimand) -> str:
    """An estimand's usual name for this kind of outcome, such as "risk difference"."""
    is_binary = table.sample.binary_outcome
    if len(estimand.arms) == 1:
        return mean_name(table, estimand)
    if estimand.is_odds:
        return "odds ratio"
    if estimand.is_ratio:
        return "risk ratio" if is_binary else "ratio of means"
    if estimand.is_time:
        return "difference in restricted mean survival time"
    return "risk difference" if is_binary else "difference in means"


def mean_name(table: Table, estimand: Estimand) -> str:
    if estimand.is_time:
        return "restricted mean"
    return "risk" if table.sample.binary_outcome else "mean"


def population(table: Table, estimand: Estimand) -> str:
    """A phrase to append, which is empty for everybody."""
    if len(estimand.among) > 1:
        return " in the overlap population"
    if estimand.among and len(table.arms) > 2:
        return " among the controls"
    return f" among the {table.arm_name(estimand.among[0])}" if estimand.among else ""


def by_horizon(table: Table) -> str:
    if table.sample.horizon is None:
        return ""
    return f" by {quoted(table.roles.time)} = {table.sample.horizon:g}"


def arm_label(table: Table, arm: int) -> str:
    if len(table.arms) > 2:
        return table.arms[arm] + ("" if arm else " (control)")
    name = table.arm_name(arm)
    return name if table.arms[arm] in (str(arm), name) else f"{table.arms[arm]} ({name})"


def subgroup_label(table: Table, subgroup: int | None) -> str:
    return EVERYBODY if subgroup is None else table.subgroups[subgroup]


def level(analysis: Analysis) -> str:
    return f"{100 * analysis.level:g}%"


def row_noun(table: Table) -> str:
    """What there are n of."""
    return "rows" if table.roles.counts is None else "people"


def _rows(table: Table) -> str:
    roles, size = table.roles, f"{len(table.rows):,} {row_noun(table)}"
    if len(table.arms) > 2:
        control = _cell(roles.treatment, table.arms[0])
        return f"{size} in {len(table.arms)} arms, each compared with the control ({control})."
    treated = _cell(roles.treatment, table.arms[1])
    return f"{size}, {int(table.sample.A.sum()):,} treated ({treated})."


def _outcome(table: Table) -> str:
    sample, kind = table.sample, "continuous"
    if table.event is not None:
        events = counted(int(endings(sample)["events"].sum()), "event")
        kind = "binary" if sample.times is None else "a censored time"
        kind += f", {events} ({_cell(table.roles.outcome, table.event)}){by_horizon(table)}"
    if unknown := int(np.isnan(sample.Y).sum()):
        kind += f", missing in {unknown:,}"
    return f"Outcome: {kind}."


def _cell(column: object, label: str) -> str:
    return f"{quoted(column)} is {label if label.isdecimal() else quoted(label)}"


def _design(table: Table) -> str:
    roles, strata = table.roles, in_words(list(map(quoted, table.strata_columns)))
    facts = [
        f"{verb} by {quoted(name)}"
        for verb, name in (("weighted", roles.weights), ("clustered", roles.cluster))
        if name is not None
    ]
    if roles.randomized:
        facts.append(f"randomized within {strata}" if strata else "randomized")
    elif strata:
        facts.append(f"stratified by {strata}")
    return f"The rows are {in_words(facts)}." if facts else ""


def _adjustment(analysis: Analysis) -> str:
    if covariates := dict.fromkeys(analysis.table.sample.covariates):
        names = (name if name.isprintable() else quoted(name) for name in covariates)
        return f"Adjusted for {listed(names, most=30)}."
    if supplied := supplied_fits([each.settings for each in analysis.procedures]):
        return f"Adjusted through the supplied {' and '.join(supplied)}."
    return "Not adjusted for any covariate."

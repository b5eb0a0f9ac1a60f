"""A result's findings as data frames. `arm` and `subgroup` are columns only where they apply."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from sptmle.analysis.analyse import Analysis
from sptmle.analysis.findings import Comparison, Finding
from sptmle.analysis.review.balance import balance_of
from sptmle.analysis.review.e_values import e_values
from sptmle.estimators.inference.joint import Test
from sptmle.estimators.records import Estimate
from sptmle.estimators.times.curves import Curve
from sptmle.tables import Table

_INFERENCE = ("estimate", "se", "ci_low", "ci_high", "p_value")
Row = dict[str, Any]


def estimates(analysis: Analysis) -> pd.DataFrame:
    rows = []
    for keys, comparison, finding in _keyed(analysis, analysis.asked, with_estimand=True):
        row = keys | _inference(finding.estimate)
        if len(analysis.table.arms) > 2:
            row["simultaneous_low"], row["simultaneous_high"] = finding.simultaneous
        rows.append(row | {"method": comparison.settings.true_method})
    return pd.DataFrame(rows)


def means(analysis: Analysis) -> pd.DataFrame:
    table = analysis.table
    return pd.DataFrame(
        {"estimator": each.settings.method, "estimand": each.question.name, "arm": table.arms[arm]}
        | _subgroup(table, subgroup)
        | _inference(mean, _INFERENCE[:-1])
        for each in analysis.asked
        for (subgroup, arm), mean in each.means.items()
        if subgroup is not None or not table.subgroups
    )


def tests(analysis: Analysis) -> pd.DataFrame:
    rows = [
        (each.settings.method, each.question.name, name, *test)
        for each in analysis.asked
        for name, test in each.tests.items()
    ]
    return pd.DataFrame(rows, columns=["estimator", "estimand", "test", *Test._fields])


def curves(table: Table, by_subgroup: dict[int | None, list[Curve]]) -> pd.DataFrame:
    columns = ("time", "risk", "se", "ci_low", "ci_high")
    frame = pd.DataFrame(
        {"arm": label} | _subgroup(table, subgroup) | dict(zip(columns, point, strict=True))
        for subgroup, by_arm in by_subgroup.items()
        if subgroup is not None or not table.subgroups
        for label, curve in zip(table.arms, by_arm, strict=True)
        for point in zip(*curve, strict=True)
    )
    # Before an arm's first event, its risk is a trace above 0.
    return frame.round(dict.fromkeys(columns[1:], 12))


def influence(analysis: Analysis) -> pd.DataFrame:
    table, keyed = analysis.table, list(_keyed(analysis, analysis.asked))
    blank, keys = np.full(len(table.rows), np.nan), pd.DataFrame(keys for keys, _, _ in keyed)
    values = [blank if each.influence is None else each.influence for _, _, each in keyed]
    columns = keys.set_index(list(keys)).index
    return pd.DataFrame(np.column_stack(values), table.index[table.rows], columns)


def diagnostics(analysis: Analysis) -> pd.DataFrame:
    keyed = _keyed(analysis, analysis.asked)
    return pd.DataFrame(keys | asdict(each.estimate.diagnostics) for keys, _, each in keyed)


def unadjusted(analysis: Analysis) -> pd.DataFrame:
    asked = [each for each in analysis.unadjusted if each.question.is_asked]
    rows = (keys | _inference(each.estimate) for keys, _, each in _keyed(analysis, asked))
    return pd.DataFrame(rows).drop(columns="estimator")


def sensitivity(analysis: Analysis) -> pd.DataFrame:
    sample, level = analysis.table.sample, analysis.level
    return pd.DataFrame(
        keys | e_values(finding, comparison.question.estimand, sample, level)._asdict()
        for keys, comparison, finding in _keyed(analysis, analysis.asked)
    )


def balance(analysis: Analysis) -> pd.DataFrame:
    table, numbers = analysis.table, ["mean_treated", "mean_untreated", "smd_before", "smd_after"]
    balances = balance_of(table, analysis.overlap)
    rows = [
        (x.name, label, x.arms[1 + place].mean, x.arms[0].mean, x.before[place], x.after[place])
        for place, label in enumerate(table.arms[1:])
        for x in balances
    ]
    frame = pd.DataFrame(rows, columns=["covariate", "arm", *numbers])
    frame = frame.astype(dict.fromkeys(numbers, float))
    return frame if len(table.arms) > 2 else frame.drop(columns="arm")


def _keyed(
    analysis: Analysis, comparisons: Iterable[Comparison], with_estimand: bool = False
) -> Iterator[tuple[Row, Comparison, Finding]]:
    """Each finding, with the columns that tell it from the others."""
    table, estimands = analysis.table, sum(question.is_asked for question in analysis.questions)
    for comparison in comparisons:
        for finding in comparison.rows:
            keys = {"estimator": comparison.settings.method}
            if estimands > 1 or with_estimand:
                keys["estimand"] = comparison.question.name
            if len(table.arms) > 2:
                keys["arm"] = table.arms[finding.arm]
            yield keys | _subgroup(table, finding.subgroup), comparison, finding


def _subgroup(table: Table, subgroup: int | None) -> Row:
    return {} if subgroup is None else {"subgroup": table.subgroups[subgroup]}


def _inference(estimate: Estimate, columns: tuple[str, ...] = _INFERENCE) -> Row:
    return {column: getattr(estimate, column) for column in columns}

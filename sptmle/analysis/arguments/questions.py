"""The estimands that a call asks for, and those that a reader expects beside them."""

from dataclasses import replace

from sptmle.analysis.checks.group_sizes import require_two_in_arms
from sptmle.analysis.findings import Question
from sptmle.errors import InputError
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.tables import Table
from sptmle.tables.wording import option


def choose_questions(table: Table, names: list[str]) -> list[Question]:
    sample, questions = table.sample, [Question(name, DEFINITIONS[name]) for name in names]
    for name, estimand, _ in questions:
        if estimand.is_odds and not sample.binary_outcome:
            raise InputError(f"{name} needs a binary outcome, and this one is not. Use 'ate'.")
        if estimand.is_time and sample.times is None:
            raise InputError(
                f"{name} is for times to an event. Name their column with "
                f"{option('time', 'COLUMN')}, and give a {option('horizon', 'TIME')}."
            )
        estimand.require_data(sample)
        require_two_in_arms(table, estimand.arms)
    return _with_both_scales(questions) if sample.binary_outcome else questions


def _with_both_scales(questions: list[Question]) -> list[Question]:
    """The first comparison of risks is followed by their difference and ratio, unless asked."""
    for place, (_, first, _) in enumerate(questions, 1):
        if len(first.arms) == 2 and not first.is_time:
            asked = [x.scale for _, x, _ in questions if x.means(2) == first.means(2)]
            extras = [
                Question(name, replace(DEFINITIONS[name], among=first.among), is_asked=False)
                for name in ("ate", "risk_ratio")
                if DEFINITIONS[name].scale not in asked
            ]
            return [*questions[:place], *extras, *questions[place:]]
    return questions

"""Run the estimators on a checked table, and gather all that a result shows."""

import logging
from dataclasses import dataclass

from sptmle.analysis.compare import Comparer
from sptmle.analysis.curves import Curves
from sptmle.analysis.findings import Comparison, Procedure, Question
from sptmle.analysis.review import fit_doubts, fit_notes
from sptmle.analysis.review.data_doubts import data_doubts
from sptmle.analysis.review.overlap import Overlap
from sptmle.errors import EstimationError
from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.fitting.propensity import fit_propensity
from sptmle.estimators.settings import Settings
from sptmle.tables import Table
from sptmle.tables.wording import counted

_LOG = logging.getLogger("sptmle")


@dataclass(frozen=True)
class Analysis:
    table: Table
    questions: list[Question]
    # For each estimator in turn, its answer to each question.
    comparisons: list[Comparison]
    unadjusted: list[Comparison]
    procedures: list[Procedure]
    # These are of the first question's population, and of the first estimator.
    overlap: Overlap
    curves: Curves | None
    notes: list[str]
    doubts: list[str]

    @property
    def asked(self) -> list[Comparison]:
        return [each for each in self.comparisons if each.question.is_asked]

    @property
    def level(self) -> float:
        return self.comparisons[0].settings.estimator.level

    def answers(self, question: Question) -> list[Comparison]:
        return [each for each in self.comparisons if each.question == question]


def analyse(
    table: Table, questions: list[Question], chosen: list[Settings], fits: NuisanceFits
) -> Analysis:
    comparers, first = [Comparer(fits, settings) for settings in chosen], questions[0]
    doubts: list[str] = []
    # `leading` has one effect of each estimator, which shows what it fitted.
    comparisons, leading = [], []
    for comparer in comparers:
        _LOG.info("Fitting %s to %s", comparer.settings.true_method, counted(fits.data.n, "row"))
        for question in questions:
            comparison, effects = comparer.compare(question)
            comparisons.append(comparison)
            if question.is_asked:
                _require_some_estimate(comparison)
                doubts += fit_doubts.doubts(table, comparison, effects)
            if question is first:
                leading.append((comparer.settings, next(iter(effects.values()))))

    propensity = fit_propensity(fits.regressions, chosen[0].estimator.models)
    asked = [question.estimand for question in questions if question.is_asked]
    doubts = [*(x for each in asked for x in data_doubts(table, propensity, each)), *doubts]
    plain = Comparer(fits, Settings("difference", level=chosen[0].estimator.level))
    return Analysis(
        table,
        questions,
        comparisons,
        [plain.compare(question)[0] for question in questions],
        [fit_notes.procedure(*each) for each in leading],
        Overlap(propensity, table.sample, first.estimand),
        None if table.sample.times is None else Curves(comparers[0], first.name),
        list(dict.fromkeys(fit_notes.notes(table, leading))),
        list(dict.fromkeys(doubts)),
    )


def _require_some_estimate(comparison: Comparison) -> None:
    if all(each.failure for each in comparison.rows):
        reason, is_ratio = comparison.rows[0].failure, comparison.question.estimand.is_ratio
        advice = " Use the estimand 'ate'." if is_ratio and "ratio" in str(reason) else ""
        method = comparison.settings.true_method
        raise EstimationError(f"{method} has no estimate: {reason}.{advice}")

"""Reasons to doubt one estimator's fit."""

from collections.abc import Iterator

from sptmle.analysis.compare import Effects
from sptmle.analysis.findings import Comparison, Finding
from sptmle.estimators.inference.effects import Effect
from sptmle.estimators.learners.scikit import Scikit
from sptmle.tables import Table
from sptmle.tables.wording import quoted

# In standard errors. Sound targeting moves an estimate by nearly the mean efficient score of its
# initial fit, which is the one step that AIPW takes.
_FAR_FROM_ONE_STEP = 2
# Of the outcome's range. A fit with no residuals has no standard error to judge by.
_ROUNDING = 1e-6


def doubts(table: Table, comparison: Comparison, effects: Effects) -> Iterator[str]:
    method = comparison.settings.true_method
    for finding in comparison.rows:
        subject = method + _where(table, finding)
        if finding.failure:
            yield f"{subject} has no {comparison.question.name}: {finding.failure}."
            continue
        effect = effects[finding.subgroup, finding.arm or 1]
        yield from _of_targeting(subject, finding, effect)
        yield from _of_fit(comparison, finding, effect)


def _where(table: Table, finding: Finding) -> str:
    arm = f" for the arm {quoted(table.arms[finding.arm])}" if len(table.arms) > 2 else ""
    return arm + table.subgroup_phrase(finding.subgroup)


def _of_targeting(subject: str, finding: Finding, effect: Effect) -> Iterator[str]:
    solution = effect.solution
    if not finding.estimate.diagnostics.converged:
        yield f"{subject} did not converge, so its scores are not solved. Do not rely on it alone."
    scores, initial = solution.scores, solution.initial
    if not solution.progress.steps or scores is None or initial is None:
        return
    # Where each arm's outcomes are all alike, the fit rightly goes all the way to them.
    if all(len(set(scores.data.y[rows])) == 1 for rows in scores.members):
        return
    moved = effect.gradient @ (solution.means - effect.problem.average(initial))
    foretold = effect.gradient[scores.arms] @ scores.clever @ scores.residuals(initial)
    foretold /= scores.data.n
    # The plain standard error, since a fit that has run away inflates the corrected ones.
    se = effect.problem.fits.data.design.spread_of_mean(effect.influence_values()).se
    if abs(moved - foretold) > _FAR_FROM_ONE_STEP * se > _ROUNDING * abs(effect.gradient).max():
        scale = " on the log scale" if effect.estimand.is_ratio else ""
        yield (
            f"Targeting may have run away. It moved the estimate of {subject} by {moved:+.3g}"
            f"{scale}, where the initial fit's bias called for {foretold:+.3g}. That happens where "
            "a few rows have very large weights, and the interval does not allow for it. Compare "
            "it with aipw and weighted_tmle, which cannot run away."
        )


def _of_fit(comparison: Comparison, finding: Finding, effect: Effect) -> Iterator[str]:
    settings, diagnostics = comparison.settings, finding.estimate.diagnostics
    method, learner = settings.true_method, effect.problem.models.outcome.learner
    # A hazard is separated wherever an arm has no event in a period, which does no harm.
    is_separated = diagnostics.separated and effect.problem.fits.data.sample.times is None
    if is_separated and settings.variance in ("influence", "delta"):
        yield (
            f"The outcome fit of {method} predicts some rows perfectly (separation), so the "
            f"'{settings.variance}' interval is likely too narrow. Prefer sptmle with its "
            "default variance."
        )
    if effect.solution.outcome and isinstance(learner, Scikit):
        yield (
            f"{method} uses {learner.describe()}'s predictions for the rows that it was fitted "
            "to. If it can overfit, as a forest does, the estimate may be biased: set cross_fit=5."
        )
    if diagnostics.failed_resamples:
        yield (
            f"{diagnostics.failed_resamples} of the bootstrap resamples "
            f"gave {method} no estimate. The interval leaves them out and may be too narrow."
        )

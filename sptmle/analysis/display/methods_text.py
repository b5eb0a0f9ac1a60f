"""Prose for a paper's methods section, from what a result was really computed with."""

from collections.abc import Iterable, Iterator
from math import isnan

import numpy as np

import sptmle
from sptmle.analysis.analyse import Analysis
from sptmle.analysis.display import description
from sptmle.analysis.display.references import cite
from sptmle.analysis.review.endings import endings
from sptmle.estimators.variances import VARIANCES
from sptmle.reporting.formatting import in_words
from sptmle.tables import Table
from sptmle.tables.wording import counted, quoted


def methods_paragraphs(analysis: Analysis, has_e_values: bool) -> list[str]:
    table = analysis.table
    estimation = [
        x for place in range(len(analysis.procedures)) for x in _estimator(analysis, place)
    ]
    names = list(dict.fromkeys(each.settings.true_method for each in analysis.procedures))
    methods = f"method{'s' * (len(names) > 1)} {in_words(names)}"
    closing = [f"The software was sptmle {sptmle.__version__}, with its {methods}."]
    if has_e_values:
        closing.insert(0, f"We gauged unmeasured confounding by the E-value{cite('e_value')}.")
    paragraphs: list[Iterable[str]] = [
        [*_question(analysis), *_design(table)],
        [*estimation, *_bound(analysis), *_several(analysis)],
        [_assumptions(table), *closing],
    ]
    return [" ".join(sentences) for sentences in paragraphs]


def _question(analysis: Analysis) -> Iterator[str]:
    table, roles = analysis.table, analysis.table.roles
    sizes = np.bincount(table.sample.A.astype(int))
    control, *treated = (f"{quoted(x)} (n = {n:,})" for x, n in zip(table.arms, sizes, strict=True))
    outcome = quoted(roles.outcome)
    if table.event is not None:
        outcome = f"whether {outcome} was {quoted(table.event)}"
    yield (
        f"We compared the arm{'s' * (len(treated) > 1)} {in_words(treated)} of "
        f"{quoted(roles.treatment)} with the arm {control}. The outcome was "
        f"{outcome}{description.by_horizon(table)}."
    )
    if endings(table.sample).get("competing", np.False_).any():
        yield (
            f"{in_words(list(map(quoted, table.other_outcomes)))} competed with it, so a risk is a "
            f"cumulative incidence{cite('competing events')}."
        )
    targets = []
    for _, estimand, _ in analysis.questions:
        name = (
            f"the {description.measure(table, estimand)}{description.population(table, estimand)}"
        )
        targets.append(estimand.phrase if len(estimand.arms) == 1 else name)
    yield f"We estimated {in_words(targets)}."
    if any(len(question.estimand.among) > 1 for question in analysis.questions):
        yield (
            "The overlap population weights each person by the product of their probabilities of "
            f"the two arms{cite('overlap population')}."
        )
    if covariates := [quoted(name) for name in dict.fromkeys(table.sample.covariates)]:
        yield f"The covariate{'s were' if covariates[1:] else ' was'} {in_words(covariates)}."


def _design(table: Table) -> Iterator[str]:
    sample, roles = table.sample, table.roles
    if roles.counts is not None:
        yield f"Each row of the data stood for the number of people in {quoted(roles.counts)}."
    if dropped := len(table.dropped_arms):
        yield f"We left out {counted(dropped, 'more row')} for missing values."
    if table.imputed:
        names = in_words([quoted(name) for name in table.imputed])
        yield (
            f"We filled in missing values of {names} with the median or the commonest category, "
            "and adjusted for indicators of where they were missing."
        )
    if missing := int(np.isnan(sample.Y).sum()):
        yield f"We allowed for {counted(missing, 'missing outcome')}."
    if roles.weights is not None:
        yield f"Rows were weighted by the sampling weights in {quoted(roles.weights)}."
    if sample.clusters is not None:
        clusters = counted(int(sample.clusters.max()) + 1, "cluster")
        yield f"The independent units were the {clusters} of {quoted(roles.cluster)}."
    if roles.cluster in table.covariate_columns:
        yield "We adjusted for the cluster through its share of each arm and its covariate means."
    if sample.strata is not None:
        names, kind = in_words(list(map(quoted, table.strata_columns))), "sampling"
        kind = "randomization" if sample.randomized else kind
        yield f"The variance allowed for the {sample.strata.max() + 1:,} {kind} strata of {names}."


def _estimator(analysis: Analysis, place: int) -> Iterator[str]:
    procedure, first = analysis.procedures[place], analysis.answers(analysis.questions[0])[place]
    settings, models = procedure.settings, procedure.models
    name = f"{settings.description}{cite(settings.true_method)}".replace(") (", "; ")
    if place and models and models == analysis.procedures[place - 1].models:
        yield f"We also used {name}, with the same models."
    else:
        yield f"We {'also used' if place else 'used'} {name}."
        for learner in dict.fromkeys(models.values()):
            yield _modelled([subject for subject in models if models[subject] == learner], learner)
        yield from procedure.remarks
    if repeats := len(settings.estimator.splits[1:]):
        yield f"We took the median over {repeats + 1} repeats of cross-fitting{cite('repeats')}."
    if all(isnan(finding.estimate.se) for finding in first.findings):
        return
    yield f"The standard errors came from {VARIANCES[settings.variance].description}."
    level = f"{description.level(analysis)} intervals"
    if procedure.has_score_intervals:
        yield f"The {level} for risks and their contrasts were score intervals{cite('score')}."
    elif any(question.estimand.is_ratio for question in analysis.questions):
        yield f"We report {level}, which for a ratio were built on the log scale."
    else:
        yield f"We report {level}."


def _modelled(subjects: list[str], learner: str) -> str:
    """Without the names that only this software's users know."""
    if learner.startswith("HAL"):
        learner = f"the highly adaptive lasso{cite('hal')}, or {learner}"
    verb = "took {} from" if "supplied" in learner else "modelled {} by"
    return f"We {verb.format(in_words(subjects))} {learner.removeprefix('auto, ')}."


def _bound(analysis: Analysis) -> Iterator[str]:
    overlap = analysis.overlap
    if any(x.estimate.diagnostics.bounded_propensities for c in analysis.asked for x in c.rows):
        changed = f", which changed {counted(overlap.bounded(), 'row')}"
        yield (
            "The probabilities that form the weights were bounded below at "
            f"{overlap.propensity.bound:.3g}{changed * (analysis.table.sample.times is None)}."
        )


def _several(analysis: Analysis) -> Iterator[str]:
    tests = {name for each in analysis.asked for name in each.tests}
    if "joint" in tests:
        yield (
            "We tested all arms against the control with one Wald test, and give simultaneous "
            f"intervals from the largest t statistic{cite('simultaneous')}."
        )
    if analysis.table.subgroups:
        tested = ", and we tested for interaction with a Wald test" * ("interaction" in tests)
        yield f"The subgroups of {quoted(analysis.table.roles.by)} shared the models{tested}."
    if analysis.curves:
        yield "Each point of a curve was estimated on its own, with a pointwise interval."


def _assumptions(table: Table) -> str:
    sample = table.sample
    unit = "one person's" if sample.clusters is None else "one cluster's"
    assumed = [
        "the arms were assigned at random"
        if sample.randomized
        else "the covariates include every confounder (exchangeability)",
        "the treatment affects no covariate" if sample.covariates else "",
        "" if sample.randomized else "each kind of person could have been in any arm (positivity)",
        "the treatment is well defined (consistency)",
        f"{unit} treatment does not affect another's outcome",
    ]
    if np.isnan(sample.Y).any():
        assumed.append("outcomes are missing at random, given the arm and the covariates")
    if sample.times is not None:
        assumed.append("censoring is unrelated to the outcome, given the arm and the covariates")
    clauses = in_words([f"that {each}" for each in assumed if each], "and")
    return f"A causal reading assumes {clauses}{cite('assumptions')}."

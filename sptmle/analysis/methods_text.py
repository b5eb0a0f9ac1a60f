"""A paragraph for a paper's methods section, from what a result was really computed with."""

from collections.abc import Iterator, Sequence
from math import isfinite

import numpy as np

import sptmle
from sptmle.analysis.overlap import Overlap
from sptmle.analysis.summary import Fits
from sptmle.estimators.settings import RATIOS, Settings
from sptmle.reporting.estimand_names import ESTIMAND_NAMES
from sptmle.reporting.formatting import in_words
from sptmle.tables import Table
from sptmle.tables.wording import counted, quoted


def methods_paragraph(data: Table, overlap: Overlap, fits: Fits, notes: Sequence[str]) -> str:
    """`notes` say how the models were fitted."""
    estimand = overlap.estimand
    sentences = [*_question(data, estimand), *_design(data)]
    for place, (settings, estimate) in enumerate(fits):
        sentences.append(f"We {'also used' if place else 'used'} {settings.description}.")
        if isfinite(estimate.se):
            sentences.append(_interval(settings, estimand))
    sentences += notes
    if any(fit.diagnostics.min_propensity is not None for _, fit in fits):
        sentences.append(
            f"The probabilities that form the weights were bounded below at "
            f"{overlap.propensity.bound:.3g}, which changed {counted(overlap.bounded(), 'row')}."
        )
    return " ".join([*sentences, f"The software was sptmle {sptmle.__version__}."])


def _question(table: Table, estimand: str) -> Iterator[str]:
    treated = int(table.sample.A.sum())
    yield (
        f"From {counted(len(table.sample.A), 'row')}, of which {treated:,} were "
        f"treated, we estimated {ESTIMAND_NAMES[estimand].phrase}."
    )
    kind = "continuous" if table.event is None else f"the event: {quoted(table.event)}"
    yield (
        f"The treatment was {quoted(table.roles.treatment)} ({quoted(table.arms[1])} against "
        f"{quoted(table.arms[0])}), and the outcome was {quoted(table.roles.outcome)} ({kind})."
    )
    if covariates := [quoted(name) for name in dict.fromkeys(table.sample.covariates)]:
        yield f"The covariate{'s were' if covariates[1:] else ' was'} {in_words(covariates)}."


def _design(table: Table) -> Iterator[str]:
    if dropped := len(table.dropped_arms):
        yield f"We left out {counted(dropped, 'more row')} for missing values."
    if table.imputed:
        names = in_words([quoted(name) for name in table.imputed])
        yield f"We imputed the missing values of {names}, with an indicator for each covariate."
    if missing := int(np.isnan(table.sample.Y).sum()):
        yield f"We took {counted(missing, 'missing outcome')} to be missing at random."
    if table.roles.weights is not None:
        yield f"Rows were weighted by the sampling weights in {quoted(table.roles.weights)}."
    if table.sample.clusters is not None:
        clusters = counted(int(table.sample.clusters.max()) + 1, "cluster")
        yield f"The independent units were the {clusters} of {quoted(table.roles.cluster)}."


def _interval(settings: Settings, estimand: str) -> str:
    scale = " on the log scale" if estimand in RATIOS else ""
    source = settings.estimator.variance.description
    return f"Its {100 * settings.estimator.level:g}% interval was built{scale} from {source}."

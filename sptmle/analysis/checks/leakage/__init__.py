"""Find covariates that all but determine the outcome, and so were probably measured after it.

No estimator's fit is used. The search covers what such columns usually are: a follow-up time, a
cause of death, a change beside its baseline, or the parts of a score.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from sptmle.analysis.checks.leakage.binary import determining_binary
from sptmle.analysis.checks.leakage.continuous import determining_continuous
from sptmle.estimators.records import Sample
from sptmle.tables import Table
from sptmle.tables.wording import leave_out, listed, quoted

_LEAST_ROWS = 12
# More rows than this, in all or for each value of a binary outcome, would only cost time.
_MOST_ROWS = 1500
_MOST_FINDINGS = 8


def leakage_warnings(table: Table, explained: Collection[str]) -> Iterator[str]:
    """The columns that another check has `explained` are not searched."""
    sample = table.sample
    own = {column.name for column in table.observed} - set(explained)
    searched = np.array([name in own for name in sample.covariates], dtype=bool)
    sample = replace(
        sample, W=sample.W[:, searched], covariates=tuple(compress(sample.covariates, searched))
    )
    if sample.times is None:
        findings = determining_covariates(sample)
    else:
        findings = determining_covariates(replace(sample, Y=sample.times, binary_outcome=False))
        ended = determining_covariates(replace(sample, Y=1.0 * (sample.Y == 1)))
        findings += [names for names in ended if names not in findings]
    harm = "Adjusting for a result of the outcome hides the effect and shrinks the interval."
    if alone := [names[0] for names in findings if len(names) == 1]:
        subject = (
            "Covariate {} all but determines"
            if len(alone) == 1
            else "Covariates {} each all but determine"
        )
        yield (
            f"{subject.format(listed(map(quoted, alone)))} the outcome, and may have been measured "
            f"after it or computed from it. {harm} If so, {leave_out(*alone)}."
        )
    for names in (names for names in findings if len(names) > 1):
        yield (
            f"Covariates {listed(map(quoted, names), 30)} together all but determine the outcome, "
            f"as a change does with its baseline. {harm} Keep those that were known before the "
            "treatment, and leave out the others with --exclude (exclude= in Python)."
        )


def determining_covariates(sample: Sample) -> list[list[str]]:
    """Small sets of covariates, by name, each of which all but determines the outcome."""
    rows = _rows_to_search(sample)
    if len(rows) < _LEAST_ROWS:
        return []
    W, Y, sources = sample.W[rows], sample.Y[rows], np.array(sample.covariates, dtype=object)
    search = determining_binary if sample.binary_outcome else determining_continuous
    findings: list[list[str]] = []
    left = np.ptp(W, axis=0) > 0
    while left.any() and len(findings) < _MOST_FINDINGS:
        found = search(W[:, left], Y, sources[left])
        if not found:
            break
        findings.append([name for name in dict.fromkeys(sources) if name in found])
        left &= np.array([name not in found for name in sources])
    return findings


def _rows_to_search(sample: Sample) -> np.ndarray:
    """Evenly spaced rows with an outcome, in an order that their values alone decide."""
    order = np.lexsort((sample.W @ np.sqrt(np.arange(2, sample.W.shape[1] + 2)), sample.Y))
    Y = sample.Y[order]
    groups = [Y == 0, Y == 1] if sample.binary_outcome else [~np.isnan(Y)]
    spaced = (
        rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS)).round().astype(int)]
        for rows in (order[group] for group in groups)
    )
    return np.concatenate(list(spaced))

"""What a difference is owed to, where a row has both a user's DGP and a user's estimator."""

from collections.abc import Callable
from typing import NamedTuple

from sptmle.sweep.recheck.comparison import Findings, Mismatch
from sptmle.sweep.recheck.probes import Subject

# Each subject with the first difference that it is blamed for.
Blamed = dict[Subject, Mismatch]


class Verdicts(NamedTuple):
    stale: Blamed
    # Fresh runs differ from each other.
    unsteady: Blamed
    # Nothing is known of these.
    skipped: list[Subject]


def verdicts_on(findings: Findings, is_reproducible: Callable[[Mismatch], bool]) -> Verdicts:
    lasting: list[Mismatch] = []
    erratic: list[Mismatch] = []
    for difference in findings.differences:
        (lasting if is_reproducible(difference) else erratic).append(difference)
    stale = _blamed(lasting, findings.agreeing)
    unsteady = _blamed(erratic, findings.agreeing.union(*(each.subjects for each in lasting)))

    by_function = {function: stale[each] for each in stale for function in each.functions}
    checked = {subject.group for subject in findings.agreeing}
    unknown = findings.passed_over.difference(findings.agreeing, stale, unsteady)
    skipped = []
    for subject in (each for each in findings.stored if each in unknown):
        # What could not be compared follows whatever else uses its function.
        if changes := [by_function[each] for each in subject.functions if each in by_function]:
            stale[subject] = changes[0]
        elif subject.group not in checked:
            skipped.append(subject)
    return Verdicts(stale, unsteady, skipped)


def _blamed(differences: list[Mismatch], cleared: set[Subject]) -> Blamed:
    """One that differs with no other to blame explains all that it is in. In doubt, both count."""
    certain = {each.subjects[0] for each in differences if len(each.subjects) == 1}
    blamed: Blamed = {}
    for difference in differences:
        suspects = (
            tuple(each for each in difference.subjects if each in certain)
            or tuple(each for each in difference.subjects if each not in cleared)
            or difference.subjects
        )
        for subject in suspects:
            blamed.setdefault(subject, difference._replace(subjects=suspects))
    return blamed

"""What the user is told of a recheck."""

from collections.abc import Iterable
from math import isnan

from sptmle.sweep.recheck.comparison import Mismatch
from sptmle.sweep.recheck.probes import Subject
from sptmle.sweep.store.cells import Batch
from sptmle.sweep.store.numbers import first_difference

MOST_NAMES = 3


def inputs_changed(subjects: list[Subject], names: Iterable[str]) -> str:
    return f"Recomputing {_labels(subjects)}, since {_listed(names)} changed."


def changed(subjects: list[Subject], difference: Mismatch) -> str:
    return (
        f"Recomputing {_labels(subjects)}, since the stored results no longer come out the same: "
        f"{_example(difference)}. Something has changed that {_functions(subjects)} reads or "
        "calls, such as a file, an environment variable or a library."
    )


def restored(subjects: list[Subject]) -> str:
    return f"A change to {_labels(subjects)} was undone, so the earlier results count again."


def not_reproducible(subjects: list[Subject], difference: Mismatch) -> str:
    return (
        f"Warning: not reproducible: {_labels(subjects)}. Two fresh runs of "
        f"{_place(difference)} differ. The stored results are kept. Check that "
        f"{_functions(subjects)} uses only the seeded random numbers, and keeps nothing from one "
        "call to the next."
    )


def differs_on_workers(subjects: list[Subject], difference: Mismatch) -> str:
    return (
        f"Warning: recomputing {_labels(subjects)} did not remove a difference: "
        f"{_example(difference)}. The stored results are kept. The workers may have other "
        "files or libraries than this machine."
    )


def skipped(subjects: list[Subject], seconds: float, obstacle: str | None) -> str:
    reason = obstacle or (
        f"It takes longer than recheck_seconds ({seconds:g}). Raise that, or list the files that "
        "are read under `inputs`."
    )
    return f"Skipped the check of {_labels(subjects)}, whose stored results are reused. {reason}"


def _place(difference: Mismatch) -> str:
    if not isinstance(case := difference.case, Batch):
        return f"the truth of {case.dgp.name!r}"
    estimator, cell = case.blocks[0].estimators[0], case.cell
    return (
        f"{estimator.name!r} on replicate {case.replicates[0]} of {cell.dgp.name!r} at n = {cell.n}"
    )


def _example(difference: Mismatch) -> str:
    name = first_difference(difference.stored, difference.fresh)
    assert name is not None
    absent = "a failure" if name == "estimate" else "none"
    then, now = (
        absent if isnan(numbers[name]) else f"{numbers[name]:.7g}"
        for numbers in (difference.stored, difference.fresh)
    )
    what = f"the {name} of " if isinstance(difference.case, Batch) else ""
    return f"{what}{_place(difference)} was {then}, and is now {now}"


def _labels(subjects: list[Subject]) -> str:
    return _listed(subject.label for subject in subjects)


def _functions(subjects: list[Subject]) -> str:
    return _listed((each.reference for subject in subjects for each in subject.functions), "or")


def _listed(texts: Iterable[str], word: str = "and") -> str:
    names = list(dict.fromkeys(texts))
    if len(names) > MOST_NAMES + 1:
        names[MOST_NAMES:] = [f"{len(names) - MOST_NAMES} more"]
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

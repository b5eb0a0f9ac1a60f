"""Results are filed by a function's code, so two copies of it must give the same numbers."""

from dataclasses import replace

from sptmle.errors import InputError
from sptmle.study.config import Study
from sptmle.study.dgps.base import DGP
from sptmle.study.estimators.base import EstimatorEntry
from sptmle.sweep.recheck.comparison import Rechecker
from sptmle.sweep.store.cells import Batch, Cell, entries_of, whole_blocks
from sptmle.sweep.store.numbers import first_difference


def require_equal_twins(study: Study, comparer: Rechecker) -> None:
    first: dict[str, DGP | EstimatorEntry] = {}
    for entry in entries_of(study):
        twin = first.setdefault(entry.fingerprint, entry)
        if [each.folder for each in twin.plugins] != [each.folder for each in entry.plugins]:
            cases = [_first_row(study, each) for each in (twin, entry)]
            numbers = comparer.recompute(cases, study.replicate_timeout).numbers
            if numbers is not None and first_difference(*numbers):
                raise InputError(
                    f"{twin.name!r} and {entry.name!r} are the same code in two folders, and give "
                    "different numbers. Make the code differ, as by the name of the file it reads."
                )


def _first_row(study: Study, entry: DGP | EstimatorEntry) -> Batch | Cell:
    if isinstance(entry, DGP):
        study = replace(study, dgps=(entry,), estimators=study.estimators[:1])
    else:
        study = replace(study, estimators=(entry,))
    return Batch((next(whole_blocks(study)),)).on(range(1, 2))

"""Give a new revision to each DGP, estimator and truth whose stored results have gone stale."""

import secrets
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from sptmle.study.config import Study
from sptmle.study.plugins.function import plugins_in
from sptmle.sweep.recheck import notes
from sptmle.sweep.recheck.comparison import Mismatch, Rechecker
from sptmle.sweep.recheck.probes import Subject, probes_of, subject_of
from sptmle.sweep.recheck.twins import require_equal_twins
from sptmle.sweep.recheck.verdicts import verdicts_on
from sptmle.sweep.run.workers import Workers
from sptmle.sweep.store.blocks import block_files, read_block
from sptmle.sweep.store.cells import entries_of, whole_blocks
from sptmle.sweep.store.recorded_files import files_of
from sptmle.sweep.store.revisions import (
    Revision,
    Revisions,
    changed_inputs,
    input_digests,
    tokens_of,
)
from sptmle.sweep.store.versions import digest


def revise(
    study: Study, workers: Workers, history: list[Revisions], say: Callable[[str], None]
) -> tuple[Revisions, list[str]]:
    """The revisions that count from now on, and what to tell the user. This writes nothing."""
    with closing(Rechecker(workers, study.recheck_seconds, say)) as comparer:
        require_equal_twins(study, comparer)
        recheck = _Recheck(_with_recorded_files(study), comparer, history)
        recheck.follow_inputs()
        recheck.follow_results()
    return recheck.revisions, recheck.notes


def _with_recorded_files(study: Study) -> Study:
    """The files that old blocks list count as inputs, since they decide which rows are read."""
    inputs = {key: set(paths) for key, paths in study.inputs.items()}
    for wanted in whole_blocks(study) if plugins_in(*study.dgps, *study.estimators) else ():
        for path in block_files(study.results, wanted):
            if (block := read_block(path, wanted.cell)) and block.recorded_files:
                for entry in entries_of(replace(study, dgps=(wanted.cell.dgp,))):
                    found = files_of(block.recorded_files, entry.plugins)
                    inputs.setdefault(entry.fingerprint, set()).update(found)
    return replace(study, inputs={key: tuple(sorted(paths)) for key, paths in inputs.items()})


class _Recheck:
    def __init__(self, study: Study, comparer: Rechecker, history: list[Revisions]) -> None:
        self._study, self._comparer, self._earlier = study, comparer, history[1:]
        self.revisions = dict(history[0])
        self.notes: list[str] = []

    def _current(self, key: str) -> Revision:
        return self.revisions.get(key, Revision())

    def follow_inputs(self) -> None:
        study, digests = self._study, input_digests(self._study)
        entries = entries_of(study)
        is_new = not (study.results / "blocks").exists()
        changes: dict[tuple[str, ...], list[Subject]] = defaultdict(list)
        for subject in dict.fromkeys(subject_of(e) for e in entries if e.fingerprint in digests):
            now, revision = digests[subject.key], self._current(subject.key)
            if is_new:
                # Two machines with equal inputs then make blocks that can be combined.
                revision = Revision(digest(now))
            elif names := changed_inputs(revision, now):
                changes[tuple(names)].append(subject)
                earlier = (state.get(subject.key, Revision()) for state in self._earlier)
                same = [e for e in earlier if e.inputs == now and e.token != revision.token]
                revision = same[0] if same else Revision(_new_token())
            self.revisions[subject.key] = revision._replace(inputs={**revision.inputs, **now})
        self.notes += [notes.inputs_changed(subjects, names) for names, subjects in changes.items()]

    def follow_results(self) -> None:
        findings = self._comparer.compare(probes_of(self._study, tokens_of(self.revisions)))
        stale, unsteady, skipped = verdicts_on(findings, self._comparer.is_reproducible)
        repeated = {
            subject: difference
            for subject, difference in stale.items()
            if self._current(subject.key).evidence == digest(difference.fresh)
        }
        stale = {subject: each for subject, each in stale.items() if subject not in repeated}
        # A run may have been stopped before it stored anything under a new revision.
        unused = tokens_of(self.revisions).keys() - {subject.key for subject in findings.stored}
        for key in unused:
            self.revisions[key] = self.revisions[key]._replace(evidence="")
        restored = self._restore({subject.key for subject in stale} | unused, set(unsteady))
        stale = {subject: each for subject, each in stale.items() if subject not in restored}
        for subject, difference in stale.items():
            inputs = self._current(subject.key).inputs
            self.revisions[subject.key] = Revision(_new_token(), inputs, digest(difference.fresh))
        self._tell(notes.changed, stale)
        self._tell(notes.not_reproducible, unsteady)
        self._tell(notes.differs_on_workers, repeated)
        if skipped:
            seconds, obstacle = self._study.recheck_seconds, self._comparer.obstacle
            self.notes.append(notes.skipped(skipped, seconds, obstacle))

    def _restore(self, keys: set[str], unsteady: set[Subject]) -> list[Subject]:
        """Go back to earlier revisions whose results all come out the same, if there are any."""
        restored: list[Subject] = []
        for state in self._earlier:
            older = {
                key: revision._replace(inputs=self._current(key).inputs)
                for key in keys
                if (revision := state.get(key, Revision())).token != self._current(key).token
                and not changed_inputs(revision, self._current(key).inputs)
                and revision.inputs.keys() >= self._current(key).inputs.keys()
            }
            if not older:
                continue
            probes = probes_of(self._study, tokens_of(self.revisions | older))
            ours = (
                probe
                for probe in probes
                if unsteady.isdisjoint(probe.subjects)
                and any(each.key in older for each in probe.subjects)
            )
            findings = self._comparer.compare(ours, thoroughly=True)
            doubted = findings.passed_over.union(*(each.subjects for each in findings.differences))
            for subject in findings.stored:
                if subject.key in older and subject not in doubted:
                    self.revisions[subject.key] = older[subject.key]
                    keys.remove(subject.key)
                    restored.append(subject)
        if restored:
            self.notes.append(notes.restored(restored))
        return restored

    def _tell(
        self, note: Callable[[list[Subject], Mismatch], str], found: dict[Subject, Mismatch]
    ) -> None:
        """One note for all that use the same functions, such as the members of a grid."""
        groups: dict[object, list[Subject]] = defaultdict(list)
        for subject, difference in found.items():
            groups[tuple(each.functions for each in difference.subjects)].append(subject)
        self.notes += [note(subjects, found[subjects[0]]) for subjects in groups.values()]


def _new_token() -> str:
    return secrets.token_hex(8)

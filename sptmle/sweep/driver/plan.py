"""The plan of one run: what the store lacks, and the files to rebuild."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from math import ceil

from sptmle.errors import InputError
from sptmle.study.config import Study
from sptmle.study.limits import MAX_JOBS
from sptmle.sweep.gather.provenance import study_digest
from sptmle.sweep.plan.forecast import Forecast
from sptmle.sweep.plan.gaps import find_gaps
from sptmle.sweep.plan.upgrades import upgrade_notes
from sptmle.sweep.recheck.revise import revise
from sptmle.sweep.run.jobs import Job
from sptmle.sweep.run.workers import Workers
from sptmle.sweep.store import stages
from sptmle.sweep.store.cells import Batch
from sptmle.sweep.store.revisions import Revisions, read_history, tokens_of


@dataclass
class Plan:
    """All that a job needs. Jobs never read the study file, which may change while they wait."""

    run_id: str
    study: Study
    study_digest: str
    gaps: list[Batch]
    stale_stages: list[str]
    # The revisions that the gaps were found under, and earlier ones. The run stores them first.
    history: list[Revisions]
    # Why stored results are computed again, or why that is not known.
    notes: list[str]
    # The gaps are timed and cut later, when Snakemake knows its executor.
    forecast: Forecast = field(default_factory=Forecast)
    # By n and the wildcards (dgp, replicates).
    jobs: dict[tuple[int, str, str], Job] = field(default_factory=dict)


def make_plan(
    study: Study, workers: Workers, say: Callable[[str], None] = lambda text: None
) -> Plan:
    """`say` is told if planning will take a while."""
    results = study.results
    for path in results, *results.parents:
        if path.exists() and not path.is_dir():
            raise InputError(f"results: {path} is a file. Name a folder.")
    history = read_history(results)
    revisions, notes = revise(study, workers, history, say)
    tokens = tokens_of(revisions)
    gaps, made_from = find_gaps(study, tokens), study_digest(study, revisions)
    _require_few_jobs(gaps, study.block_size)
    notes += upgrade_notes(results, gaps)
    stale = list(stages.STAGES) if gaps else stages.stale_stages(results, made_from)
    # An earlier state is worth keeping only if other results counted under it.
    history = [revisions, *history[1 if tokens == tokens_of(history[0]) else 0 :]]
    return Plan(f"run-{secrets.token_hex(4)}", study, made_from, gaps, stale, history, notes)


def _require_few_jobs(gaps: list[Batch], block_size: int | None) -> None:
    jobs = sum(ceil(len(gap.replicates) / block_size) for gap in gaps) if block_size else 0
    if jobs > MAX_JOBS:
        raise InputError(
            f"block_size: {block_size} makes {jobs:,} jobs, and the limit is {MAX_JOBS:,}. Raise "
            "block_size, or leave it out, and the jobs are sized by their time."
        )

"""The plan of one run: what the store lacks, and the files to rebuild."""

import os
import secrets
from dataclasses import dataclass, field
from functools import partial

from sptmle.errors import InputError
from sptmle.study.config import Study
from sptmle.study.plugins.source import plugins_in, require_distinct
from sptmle.sweep.gather.provenance import shows_other_data
from sptmle.sweep.plan.forecast import Forecast
from sptmle.sweep.plan.gaps import find_gaps
from sptmle.sweep.plan.old_blocks import adopt_old_blocks
from sptmle.sweep.run import steps
from sptmle.sweep.run.jobs import Job
from sptmle.sweep.run.workers import Workers
from sptmle.sweep.store import stages
from sptmle.sweep.store.blocks import Batch


@dataclass
class Plan:
    """All that a job needs. Jobs never read the study file, which may change while they wait."""

    run_id: str
    study: Study
    study_digest: str
    gaps: list[Batch]
    stale_stages: list[str]
    # The gaps are timed and cut later, when Snakemake knows its executor.
    forecast: Forecast = field(default_factory=Forecast)
    # By n and the wildcards (dgp, replicates).
    jobs: dict[tuple[int, str, str], Job] = field(default_factory=dict)


def make_plan(study: Study, workers: Workers, may_write: bool) -> Plan:
    for path in study.results, *study.results.parents:
        if path.exists() and not path.is_dir():
            raise InputError(f"results: {path} is a file. Name a folder.")
    require_distinct(plugins_in(*study.dgps, *study.estimators))
    if may_write and os.access(study.results, os.W_OK):
        adopt_old_blocks(study, partial(workers.call, os.devnull, steps.compute_rows))
    gaps, made_from = find_gaps(study), stages.study_digest(study)
    stale = list(stages.STAGES)
    if not (gaps or shows_other_data(study)):
        stale = stages.stale_stages(study.results, made_from)
    return Plan(f"run-{secrets.token_hex(4)}", study, made_from, gaps, stale)

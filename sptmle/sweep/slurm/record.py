"""A file in the results folder by which a run's Slurm jobs can be found, should it be killed.

The jobs are found by the run's name. Their ids would miss a job whose sbatch timed out, and
Slurm may have given them to other jobs since.
"""

import json
import shutil
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from sptmle.atomic import atomic_path
from sptmle.sweep.driver.paths import RUNS
from sptmle.sweep.driver.terminal import counted
from sptmle.sweep.slurm import commands
from sptmle.sweep.slurm.commands import JobState, SlurmError
from sptmle.sweep.store.locks import lock


@dataclass
class Record:
    results: Path
    run_id: str
    # None is the usual cluster.
    clusters: list[str | None] = field(default_factory=list)
    # Only the run itself has these. They serve where a user's options have replaced its name.
    submitted: set[tuple[str | None, str]] = field(default_factory=set)

    @property
    def path(self) -> Path:
        return self.results / f".{self.run_id}.slurm"

    def add(self, clusters: str | None) -> None:
        """Call this before a job may reach a cluster, or one of several that commas separate."""
        names = [name or None for name in (clusters or "").split(",")]
        if new := [name for name in names if name not in self.clusters]:
            self.clusters += new
            content = {"results": str(self.results.resolve()), "clusters": self.clusters}
            with atomic_path(self.path) as partial:
                partial.write_text(json.dumps(content))

    def live_jobs(self, cluster: str | None, states: dict[str, JobState]) -> dict[str, JobState]:
        return {
            job: state
            for job, state in states.items()
            if state.is_live and (self.run_id in state.names or (cluster, job) in self.submitted)
        }

    def cancel(self, finishing: Collection[str] = ()) -> int:
        """Cancel the run's jobs, count them, and delete the file. Keep it if Slurm fails."""
        count = 0
        for cluster in self.clusters:
            jobs = self.live_jobs(cluster, commands.job_states(cluster)).keys() - finishing
            commands.cancel({job.partition("_")[0] for job in jobs}, cluster)
            count += len(jobs)
        self.path.unlink(missing_ok=True)
        return count


def records_in(results: Path) -> Iterator[Record]:
    for path in sorted(results.glob(f".run-{'[0-9a-f]' * 8}.slurm")):
        with suppress(OSError, ValueError, KeyError):
            content = json.loads(path.read_bytes())
            # The jobs of a folder are not those of its copy.
            if content["results"] == str(results.resolve()):
                yield Record(results, path.stem[1:], content["clusters"])


def cancel_leftovers(results: Path) -> Iterator[str]:
    """Cancel the jobs of runs that were killed, and say so. Hold the folder's lock for this."""
    for record in records_in(results):
        try:
            count = record.cancel()
        except SlurmError as error:
            yield f"Warning: An earlier run may have left Slurm jobs ({record.run_id}): {error}."
            continue
        shutil.rmtree(RUNS / record.run_id, ignore_errors=True)
        if count:
            yield (
                f"Cancelled {counted(count, 'Slurm job')} that an earlier run left behind. "
                "What they stored is kept."
            )


def queue_summary(results: Path) -> Iterator[str]:
    """What `sptmle status` says of a study's Slurm jobs."""
    for record in records_in(results):
        try:
            states = [record.live_jobs(at, commands.job_states(at)) for at in record.clusters]
        except SlurmError as error:
            yield f"This study may have Slurm jobs ({record.run_id}), but squeue failed: {error}."
            continue
        counts = Counter(str(state) for jobs in states for state in jobs.values())
        if counts:
            listed = ", ".join(f"{count:,} {state}" for state, count in sorted(counts.items()))
            yield f"Slurm jobs of {record.run_id}: {listed}."
            if not _is_in_use(results):
                ids = sorted({job.partition("_")[0] for jobs in states for job in jobs})
                yield (
                    "The run that submitted them has ended. The next run cancels them, and so "
                    f"does `scancel {' '.join(ids)}`."
                )


def _is_in_use(results: Path) -> bool:
    try:
        lock(results / ".lock", wait=False).close()
    except OSError:
        return True
    return False

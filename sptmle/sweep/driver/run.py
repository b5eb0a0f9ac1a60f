"""One run of the workflow, from its plan to its last job."""

import os
import pickle
import shutil
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from sptmle.atomic import atomic_path
from sptmle.errors import InputError
from sptmle.study.config import Study
from sptmle.sweep import steps
from sptmle.sweep.driver.claim import claimed
from sptmle.sweep.driver.paths import RUNS, RunPaths, slug
from sptmle.sweep.driver.plan import Plan
from sptmle.sweep.driver.tally import Tally
from sptmle.sweep.driver.terminal import Terminal, forecast_text
from sptmle.sweep.plan.forecast import Forecast
from sptmle.sweep.plan.gaps import cut_by_cost, cut_by_size
from sptmle.sweep.run.jobs import Job, read_when_there
from sptmle.sweep.run.workers import JobError, Workers, explain
from sptmle.sweep.store import stages

FAR_FUTURE = 2**32 - 1
# Computes and stores a job's batch.
Compute = Callable[[Job], None]


class Run:
    def __init__(self, plan: Plan, workers: Workers, terminal: Terminal) -> None:
        self.plan, self.terminal, self.workers = plan, terminal, workers
        self.results = plan.study.results
        self.paths = RunPaths(plan.run_id, self.results)
        self.is_scheduled = self.has_started = self._is_claimed = False
        # The cause of each job's failure, by its log, until another try succeeds.
        self.failures: dict[str, str] = {}
        self.interrupted = threading.Event()
        self._compute: Compute = self._compute_here
        # Entered with the first job, and left when the run ends.
        self.open_cluster: Callable[[], AbstractContextManager[Compute]] | None = None
        self._starting = threading.Lock()
        self._cleanup = ExitStack()
        self._cleanup.callback(workers.close)

    @classmethod
    def rejoin(cls, run_id: str) -> "Run":
        """A run that another process has started, for a job that it has spawned."""
        plan = pickle.loads(read_when_there(RUNS / run_id / "plan.pickle"))
        run = cls(plan, Workers(), Terminal(is_quiet=True))
        run.is_scheduled = run.has_started = True
        return run

    def prepare(self) -> None:
        """Make the run's own folder, before Snakemake works out its jobs."""
        self.paths.receipts.mkdir(parents=True)
        self._cleanup.callback(shutil.rmtree, self.paths.folder, ignore_errors=True)
        self.paths.stale_mark.touch()
        os.utime(self.paths.stale_mark, (FAR_FUTURE, FAR_FUTURE))

    def claim_results(self) -> None:
        if not self._is_claimed:
            self._cleanup.enter_context(claimed(self.plan))
            self._is_claimed = True

    def time_replicates(self, seconds: float, cores: int) -> None:
        """Several workers share the cells, so that they load what they need at the same time."""
        self.terminal.say(
            "Timing a few replicates. After an install this also compiles the solver."
        )
        shares = filter(None, (self.plan.gaps[first::cores] for first in range(cores)))
        measure = partial(self.workers.call, os.devnull, partial(steps.measure, seconds=seconds))
        with ThreadPoolExecutor(cores) as pool:
            self.plan.forecast = Forecast.joined(list(pool.map(measure, shares)))

    def cut(self, on_cluster: bool, longest_seconds: float) -> None:
        plan, study = self.plan, self.plan.study
        if study.block_size is not None:
            batches = cut_by_size(plan.gaps, study.block_size)
        else:
            batches = cut_by_cost(plan.gaps, plan.forecast.seconds, on_cluster, longest_seconds)
        slugs = {dgp.name: slug(number, dgp.name) for number, dgp in enumerate(study.dgps, 1)}
        for batch in batches:
            key = batch.cell.n, slugs[batch.cell.dgp.name], batch.label
            log, receipt = self.paths.batch_log(*key), self.paths.batch_receipt(*key)
            plan.jobs[key] = Job(batch, self.results, Path(log), Path(receipt))

    def describe(self, log: str) -> None:
        with self._job(log), open(log, "a", encoding="utf-8") as file:
            for note in self.plan.notes:
                print(note, file=file)
            for job in self.plan.jobs.values():
                for block in job.batch.blocks:
                    names = ", ".join(estimator.name for estimator in block.estimators)
                    print(f"{job}, {block.cell.target}: {names}", file=file)
            print(forecast_text(self.plan), file=file)
            print("To rebuild:", ", ".join(self.plan.stale_stages), file=file)

    def compute_truths(self, log: str, cores: int) -> None:
        study = self.plan.study
        shares = [replace(study, dgps=study.dgps[first::cores]) for first in range(cores)]
        compute = partial(self.workers.call, log, steps.compute_truths)
        with self._job(log), ThreadPoolExecutor(cores) as pool:
            list(pool.map(compute, shares))

    def simulate(self, log: str, n: int, dgp: str, replicates: str) -> None:
        job = self.plan.jobs[n, dgp, replicates]
        with self._job(log):
            self._compute(job)
            job.sign()

    def build(self, log: str, stage: str, step: Callable[[Study], None]) -> None:
        with self._job(log):
            self.workers.call(log, step, self.plan.study)
            stages.write_stamp(self.results, stage, self.plan.study_digest)

    def note_ending(self, log: str, failure: str | None, success: str) -> None:
        """Say in the log how a job went, and keep a failure's cause for the run's closing lines."""
        self.failures.pop(log, None)
        if failure is not None:
            self.failures[log] = failure
        with suppress(OSError), open(log, "a", encoding="utf-8", errors="replace") as file:
            print(failure or success, file=file)

    def on_close(self, callback: Callable[[], None]) -> None:
        self._cleanup.callback(callback)

    def close(self) -> None:
        self._cleanup.close()

    def _compute_here(self, job: Job) -> None:
        self.workers.call(str(job.log), Job.compute, job)

    def _start(self) -> None:
        """The first job does this, since a user's Snakefile may replace the `onstart` hook."""
        plan = self.plan
        self.claim_results()
        # Back to the present: Snakemake refuses an output that is older than an input.
        os.utime(self.paths.stale_mark)
        with atomic_path(self.paths.folder / "plan.pickle") as file:
            file.write_bytes(pickle.dumps(plan))
        self.tally = Tally(plan)
        if plan.jobs:
            if self.open_cluster is not None:
                self._compute = self._cleanup.enter_context(self.open_cluster())
            self.terminal.follow(self.tally)
            self._cleanup.callback(self.terminal.close)
        else:
            self.terminal.say("All replicates are stored. Rebuilding what is made from them.")
        for stage in plan.stale_stages:
            stages.discard(self.results, stage)
        self.has_started = True

    @contextmanager
    def _job(self, log: str) -> Iterator[None]:
        started = time.monotonic()
        try:
            if self.interrupted.is_set():
                raise JobError("Interrupted.")
            with self._starting:
                if not self.has_started:
                    self._start()
            yield
        except (InputError, JobError, OSError) as error:
            self.note_ending(log, explain(error), "")
            raise JobError(explain(error)) from None
        self.note_ending(log, None, f"Done in {time.monotonic() - started:.1f} s.")

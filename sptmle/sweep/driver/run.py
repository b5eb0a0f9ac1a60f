"""One run of the workflow: its frozen plan, the paths that Snakemake sees, and its jobs."""

import os
import pickle
import re
import shutil
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from sptmle.atomic import PARTIAL_MARK, atomic_path
from sptmle.errors import InputError
from sptmle.study.config import Study
from sptmle.sweep.driver.plan import Plan
from sptmle.sweep.driver.terminal import Tally, Terminal, forecast_text
from sptmle.sweep.plan.gaps import cut_by_cost, cut_by_size
from sptmle.sweep.run import steps
from sptmle.sweep.run.jobs import Job, read_when_there
from sptmle.sweep.run.workers import JobError, Workers, explain
from sptmle.sweep.store import stages
from sptmle.sweep.store.locks import lock
from sptmle.sweep.store.versions import digest

if TYPE_CHECKING:
    from sptmle.sweep.dask.cluster import DaskWorkers

RUNS = Path(".snakemake", "sptmle")
FAR_FUTURE = 2**32 - 1


def load_plan(run_id: str) -> Plan:
    return pickle.loads(read_when_there(RUNS / run_id / "plan.pickle"))


class Run:
    """Snakemake orders the jobs by receipts in a folder of this run's own.

    The blocks are not its outputs: it would delete them at times, and trust them by file time.
    """

    def __init__(self, plan: Plan, workers: Workers, terminal: Terminal) -> None:
        self.plan, self.terminal, self._workers = plan, terminal, workers
        self.results = plan.study.results
        self.folder = RUNS / plan.run_id
        # An input that is newer than any output, by which Snakemake is made to run a stage.
        self.stale_mark = self.folder / "stale"
        self.shown_results = _safe_path(self.results)
        self.is_scheduled = self.started = self._is_claimed = False
        # The cause of each job's failure, by its log, until another try succeeds.
        self.failures: dict[str, str] = {}
        self.interrupted = threading.Event()
        # The default number of Dask workers, if the run is on Dask.
        self.dask_cores: int | None = None
        self._dask: DaskWorkers | None = None
        self._starting = threading.Lock()
        self._cleanup = ExitStack()
        self._cleanup.callback(workers.close)

    def receipt(self, name: str) -> str:
        return str(self.folder / name)

    def batch_receipt(self, n: int, dgp: str, replicates: str) -> str:
        return self.receipt(f"done/n{n}.{dgp}.{replicates}")

    def log(self, name: str) -> str:
        return str(self.shown_results / "logs" / f"{name}.log")

    def batch_log(self, n: int, dgp: str, replicates: str) -> str:
        return self.log(f"n{n}/{dgp}/{replicates}")

    def files(self, stage: str) -> list[str]:
        return [str(self.shown_results / name) for name in stages.STAGES[stage]]

    def prepare(self) -> None:
        """Make the run's own folder, before Snakemake works out its jobs."""
        (self.folder / "done").mkdir(parents=True)
        self._cleanup.callback(shutil.rmtree, self.folder, ignore_errors=True)
        self.stale_mark.touch()
        os.utime(self.stale_mark, (FAR_FUTURE, FAR_FUTURE))

    def time_replicates(self) -> None:
        self.terminal.say(
            "Timing a few replicates. After an install this also compiles the solver."
        )
        self.plan.forecast = self._workers.call(os.devnull, steps.measure, self.plan.gaps)

    def cut(self, on_cluster: bool, longest_seconds: float) -> None:
        plan, study = self.plan, self.plan.study
        if study.block_size is not None:
            batches = cut_by_size(plan.gaps, study.block_size)
        else:
            batches = cut_by_cost(plan.gaps, plan.forecast.seconds, on_cluster, longest_seconds)
        # The number keeps apart names that differ only in characters that a path cannot hold.
        slugs = {
            dgp.name: f"{number}-{re.sub(r'[^A-Za-z0-9]+', '_', dgp.name)[:60].strip('_')}"
            for number, dgp in enumerate(study.dgps, 1)
        }
        for batch in batches:
            key = batch.cell.n, slugs[batch.cell.dgp.name], batch.label
            log, receipt = Path(self.batch_log(*key)), Path(self.batch_receipt(*key))
            plan.tasks[key] = Job(batch, self.results, log, receipt)

    def forecast_text(self) -> str:
        return forecast_text(list(self.plan.tasks.values()), self.plan.forecast)

    def claim_results(self) -> None:
        if self._is_claimed:
            return
        self.results.mkdir(parents=True, exist_ok=True)
        try:
            self._cleanup.enter_context(lock(self.results / ".lock", wait=False))
        except BlockingIOError:
            raise InputError(
                f"Another run is using {self.results}. Wait for it to end, or give this study "
                "its own `results`."
            ) from None
        stale_now = stages.stale_stages(self.results, self.plan.study_digest)
        if not set(stale_now) <= set(self.plan.stale_stages):
            raise InputError(f"{self.results} changed while this run was starting. Run it again.")
        for folder in ".", "cache", "blocks/*":
            for leftover in self.results.glob(f"{folder}/.*{PARTIAL_MARK}*"):
                leftover.unlink(missing_ok=True)
        self._is_claimed = True

    def _start(self) -> None:
        """The first job does this, since a user's Snakefile may replace the `onstart` hook."""
        plan = self.plan
        self.claim_results()
        # Back to the present: Snakemake refuses an output that is older than an input.
        os.utime(self.stale_mark)
        with atomic_path(self.folder / "plan.pickle") as partial:
            partial.write_bytes(pickle.dumps(plan))
        if self.dask_cores is not None and plan.tasks:
            from sptmle.sweep.dask.cluster import DaskWorkers

            self._dask = DaskWorkers(plan, self.dask_cores, self.folder, self.interrupted)
            self._cleanup.callback(self._dask.close)
        for stage in plan.stale_stages:
            stages.discard(self.results, stage)
        if plan.tasks:
            self.terminal.follow(Tally(plan.tasks.values(), plan.forecast))
            self._cleanup.callback(self.terminal.close)
        else:
            self.terminal.say("All replicates are stored. Rebuilding what is made from them.")
        self.started = True

    def close(self) -> None:
        self._cleanup.close()

    def describe(self, log: str) -> None:
        with self._job(log), open(log, "a", encoding="utf-8") as file:
            for task in self.plan.tasks.values():
                for block in task.batch.blocks:
                    names = ", ".join(estimator.name for estimator in block.estimators)
                    print(f"{task}, {block.cell.estimand}: {names}", file=file)
            print(self.forecast_text(), file=file)
            print("To rebuild:", ", ".join(self.plan.stale_stages), file=file)

    def call(self, log: str, step: Callable[[Study], None]) -> None:
        with self._job(log):
            self._workers.call(log, step, self.plan.study)

    def simulate(self, log: str, n: int, dgp: str, replicates: str) -> None:
        task = self.plan.tasks[n, dgp, replicates]
        with self._job(log):
            if self._dask is not None:
                self._dask.compute_batch(self.results, task.batch)
            else:
                self._workers.call(log, steps.simulate, self.results, task.batch)
            task.sign()

    def build(self, log: str, stage: str, step: Callable[[Study], None]) -> None:
        with self._job(log):
            self._workers.call(log, step, self.plan.study)
            stages.write_stamp(self.results, stage, self.plan.study_digest)

    def note_ending(self, log: str, failure: str | None, success: str) -> None:
        """Say in the log how a job went, and keep a failure's cause for the run's closing lines."""
        self.failures.pop(log, None)
        if failure is not None:
            self.failures[log] = failure
        with suppress(OSError), open(log, "a", encoding="utf-8", errors="replace") as file:
            print(failure or success, file=file)

    @contextmanager
    def _job(self, log: str) -> Iterator[None]:
        started = time.monotonic()
        try:
            with self._starting:
                if not self.started:
                    self._start()
            yield
        except (InputError, JobError, OSError) as error:
            self.note_ending(log, explain(error), "")
            raise JobError(explain(error)) from None
        self.note_ending(log, None, f"Done in {time.monotonic() - started:.1f} s.")


def _safe_path(results: Path) -> Path:
    """`results`, or a link to it if Snakemake would take part of its name for a pattern."""
    if re.fullmatch(r"[\w./][\w ./+=,@-]*", str(results)):
        return results
    target = results.absolute()
    link = RUNS / f"results-{digest(str(target))}"
    link.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError):
        link.symlink_to(target, target_is_directory=True)
    return link

"""One run of the workflow: its frozen plan, the paths that Snakemake sees, and its jobs."""

import os
import pickle
import re
import secrets
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sptmle.atomic import PARTIAL_MARK, atomic_path
from sptmle.errors import InputError
from sptmle.study.config import Study
from sptmle.sweep import stages
from sptmle.sweep.locks import lock
from sptmle.sweep.plan import plan_blocks
from sptmle.sweep.store import Block
from sptmle.sweep.versions import digest
from sptmle.sweep.workers import JobError, Workers, explain

if TYPE_CHECKING:
    from sptmle.sweep.dask_workers import DaskWorkers

RUNS = Path(".snakemake", "sptmle")
FILE_SYSTEM_LATENCY_SECONDS = 60
FAR_FUTURE = 2**32 - 1


@dataclass(frozen=True)
class Plan:
    """All that a job needs. Jobs never read the study file, which may change while they wait."""

    run_id: str
    study: Study
    study_digest: str
    # By n, then by the wildcards (dgp, replicates).
    blocks: dict[int, dict[tuple[str, str], Block]]
    stale_stages: list[str]


def make_plan(study: Study, on_cluster: bool) -> Plan:
    for path in study.results, *study.results.parents:
        if path.exists() and not path.is_dir():
            raise InputError(f"results: {path} is a file. Name a folder.")
    # The number keeps apart names that differ only in characters that a path cannot hold.
    slugs = {
        dgp.name: f"{number}-{re.sub(r'[^A-Za-z0-9]+', '_', dgp.name)[:60].strip('_')}"
        for number, dgp in enumerate(study.dgps, 1)
    }
    blocks: dict[int, dict[tuple[str, str], Block]] = {}
    for block in plan_blocks(study, on_cluster):
        blocks.setdefault(block.cell.n, {})[slugs[block.cell.dgp.name], block.label] = block
    made_from = stages.study_digest(study)
    stale = list(stages.STAGES) if blocks else stages.stale_stages(study.results, made_from)
    return Plan(f"run-{secrets.token_hex(4)}", study, made_from, blocks, stale)


def load_plan(run_id: str) -> Plan:
    path = RUNS / run_id / "plan.pickle"
    deadline = time.monotonic() + FILE_SYSTEM_LATENCY_SECONDS
    while not path.exists():
        if time.monotonic() > deadline:
            raise InputError(f"{path} is gone, so the run that this job belongs to has ended.")
        time.sleep(1)
    return pickle.loads(path.read_bytes())


class Run:
    """Snakemake orders the jobs by receipts in a folder of this run's own.

    The blocks are not its outputs: it would delete them at times, and trust them by file time.
    """

    def __init__(self, plan: Plan, in_spawned_job: bool = False) -> None:
        self.plan = plan
        self._in_spawned_job = in_spawned_job
        self.results = plan.study.results
        self.folder = RUNS / plan.run_id
        # An input that is newer than any output, by which Snakemake is made to run a stage.
        self.stale_mark = self.folder / "stale"
        self.shown_results = _safe_path(self.results)
        self.started = self.failed = False
        self.failures: list[str] = []
        self.interrupted = threading.Event()
        self._workers = Workers()
        self._dask: DaskWorkers | None = None
        self._cleanup = ExitStack()
        self._cleanup.callback(self._workers.close)

    def receipt(self, name: str) -> str:
        return str(self.folder / name)

    def log(self, name: str) -> str:
        return str(self.shown_results / "logs" / f"{name}.log")

    def files(self, stage: str) -> list[str]:
        return [str(self.shown_results / name) for name in stages.STAGES[stage]]

    def block_receipts(self) -> list[str]:
        return [
            self.receipt(f"n{n}/{dgp}/{replicates}")
            for n, blocks in self.plan.blocks.items()
            for dgp, replicates in blocks
        ]

    def prepare(self) -> None:
        """Make the run's own folder, before Snakemake works out its jobs."""
        self.folder.mkdir(parents=True)
        self._cleanup.callback(shutil.rmtree, self.folder, ignore_errors=True)
        self.stale_mark.touch()
        os.utime(self.stale_mark, (FAR_FUTURE, FAR_FUTURE))

    def start(self, dask_cores: int | None) -> None:
        """Claim the results folder, where nothing is written before this, and freeze the plan."""
        self._claim_results()
        # Back to the present: Snakemake refuses an output that is older than an input.
        os.utime(self.stale_mark)
        with atomic_path(self.folder / "plan.pickle") as partial:
            partial.write_bytes(pickle.dumps(self.plan))
        if dask_cores is not None and self.plan.blocks:
            from sptmle.sweep.dask_workers import DaskWorkers

            blocks = [block for group in self.plan.blocks.values() for block in group.values()]
            self._dask = DaskWorkers(self.plan.study.dask, dask_cores, blocks, self.interrupted)
            self._cleanup.callback(self._dask.close)
        for stage in self.plan.stale_stages:
            stages.discard(self.results, stage)
        self.started = True

    def _claim_results(self) -> None:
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

    def close(self, failed: bool = False) -> None:
        self.failed |= failed
        self._cleanup.close()

    def describe(self, log: str) -> None:
        with self._job(log), open(log, "a", encoding="utf-8") as file:
            for blocks in self.plan.blocks.values():
                for block in blocks.values():
                    names = ", ".join(estimator.name for estimator in block.estimators)
                    cell = f"{block.cell.dgp.name}, n = {block.cell.n}"
                    print(f"{cell}, replicates {block.label}: {names}", file=file)
            print("To rebuild:", ", ".join(self.plan.stale_stages), file=file)

    def call(self, log: str, function: str, *arguments: object) -> None:
        with self._job(log):
            self._workers.call(log, function, *arguments)

    def simulate(self, log: str, n: int, dgp: str, replicates: str) -> None:
        block = self.plan.blocks[n][dgp, replicates]
        with self._job(log):
            if self._in_spawned_job:
                # Numba's cache is per CPU model, so the submitting host's may not serve here.
                self._workers.call(log, "sptmle.sweep.warm:warm_up_in_turn", self.folder)
            if self._dask is not None:
                self._dask.compute_block(self.results, block)
            else:
                self._workers.call(log, "sptmle.sweep.compute:compute_block", self.results, block)
            receipt = Path(self.receipt(f"n{n}/{dgp}/{replicates}"))
            receipt.parent.mkdir(parents=True, exist_ok=True)
            receipt.touch()

    def build(self, log: str, stage: str, function: str, argument: object) -> None:
        with self._job(log):
            self._workers.call(log, function, argument)
            stages.write_stamp(self.results, stage, self.plan.study_digest)

    @contextmanager
    def _job(self, log: str) -> Iterator[None]:
        """Note in the log how the job went, and keep a failure's cause for the run's last words."""
        started = time.monotonic()
        try:
            yield
            _append(log, f"Done in {time.monotonic() - started:.1f} s.")
        except (InputError, JobError, OSError) as error:
            self.failures.append(explain(error))
            _append(log, explain(error))
            raise JobError(explain(error)) from None


def _append(log: str, line: str) -> None:
    with suppress(OSError), open(log, "a", encoding="utf-8") as file:
        print(line, file=file)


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

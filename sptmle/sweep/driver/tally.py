"""How far a run has come, by its jobs' receipts and checkpoints."""

import os
import threading
import time
from contextlib import suppress

from sptmle.errors import InputError
from sptmle.sweep.driver.plan import Plan
from sptmle.sweep.run.jobs import Job
from sptmle.sweep.store.progress import progress_of


class Tally:
    def __init__(self, plan: Plan) -> None:
        self._forecast, jobs = plan.forecast, plan.jobs.values()
        self._open = {job.receipt.name: job for job in jobs}
        self._checkpoints = {job.checkpoint_mark.name: job for job in jobs}
        self._folder = next((job.receipt.parent for job in jobs), None)
        # The stored replicates and the failed estimates of each job, by its receipt.
        self._counts = dict.fromkeys(self._open, (0, 0))
        self.total = sum(len(job.batch.replicates) for job in jobs)
        self.done = self.failures = 0
        self._cost = sum(self._forecast.seconds(job.batch) for job in jobs)
        self._cost_done, self._started, self._end = 0.0, time.monotonic(), 0.0
        self._updating = threading.Lock()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        """Not above 0 where it is unknown."""
        return self._end - time.monotonic() if self._open else 0

    def is_done(self, job: Job) -> bool:
        return job.receipt.name not in self._open

    def stored_by(self, job: Job) -> int:
        return self._counts[job.receipt.name][0]

    def update(self) -> None:
        # Whatever is wrong with the files, the job that meets it will say.
        with self._updating, suppress(OSError, InputError):
            for name in os.listdir(self._folder) if self._open else ():
                if job := self._open.pop(name, None):
                    self._count(job)
                elif job := self._checkpoints.get(name):
                    job.checkpoint_mark.unlink()
                    self._count(job)

    def _count(self, job: Job) -> None:
        size, name = len(job.batch.replicates), job.receipt.name
        blocks = [progress_of(job.results, block) for block in job.batch.blocks]
        # A receipt is believed, since a file system may show it before the blocks.
        done = size - max(block.missing for block in blocks) if name in self._open else size
        failures = sum(block.failed_estimates for block in blocks)
        (done_before, failures_before), self._counts[name] = self._counts[name], (done, failures)
        self.done += done - done_before
        self.failures += failures - failures_before
        if done > done_before:
            self._cost_done += self._forecast.seconds(job.batch) * (done - done_before) / size
            self._end = self._started + self.elapsed * self._cost / self._cost_done

"""A run's batches as the work of Slurm jobs."""

import pickle
import shlex

from sptmle.atomic import atomic_path
from sptmle.sweep.driver.run import Run
from sptmle.sweep.run.workers import python_command
from sptmle.sweep.slurm import task
from sptmle.sweep.slurm.request import Request


class Batches:
    settings = (
        "Check slurm_account, slurm_partition and the other resources in "
        "profiles/slurm/config.yaml or --default-resources."
    )

    def __init__(self, run: Run) -> None:
        self._tally, self.jobs = run.tally, list(run.plan.jobs.values())
        self._file = run.paths.folder / "jobs.pickle"
        with atomic_path(self._file) as partial:
            partial.write_bytes(pickle.dumps(self.jobs))

    def script(self, request: Request, numbers: list[int]) -> str:
        command = shlex.join(python_command(task.main, str(self._file), *numbers))
        # Other shells would not inherit `module`, which is a function.
        return "\n".join(["#!/usr/bin/env bash", *request.setup, f"exec {command}\n"])

    def finished(self) -> set[int]:
        self._tally.update()
        return {number for number, job in enumerate(self.jobs) if self._tally.is_done(job)}

    def stored(self, number: int | None = None) -> int:
        return self._tally.done if number is None else self._tally.stored_by(self.jobs[number])

    def describe(self, number: int) -> str:
        return str(self.jobs[number])

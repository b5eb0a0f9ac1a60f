"""The queue on a real Slurm with limits and preemption. The jobs are shell scripts, and cheap."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from sptmle.sweep.run.workers import JobError
from sptmle.sweep.slurm import decisions
from sptmle.sweep.slurm.queue import Queue, QueuedJob
from sptmle.sweep.slurm.record import Record
from sptmle.sweep.slurm.request import Request
from sptmle.sweep.slurm.submitter import Submitter

pytestmark = pytest.mark.slurm


class Touches:
    """Each job waits while there is a file called `hold`, and then makes a file."""

    settings = "See the test."

    def __init__(self, folder):
        self.folder, self.warnings, self.outcomes, self.progress = folder, [], [], 0
        record = Record(folder.path, f"run-{os.urandom(4).hex()}")
        self.queue = Queue(self, Submitter(self.script, record), self.warnings.append, 1, 60)

    def script(self, request, numbers):
        return (
            f"#!/bin/sh\nset -- {' '.join(map(str, numbers))}; shift ${{SLURM_ARRAY_TASK_ID:-0}}\n"
            "while [ -e hold ]; do sleep 0.3; done; echo >> waiting/$1\n"
        )

    def finished(self):
        return {int(name) for name in os.listdir("waiting")}

    def stored(self, number=None):
        return self.progress

    def describe(self, number):
        return f"number {number}"

    def add(self, count, partition=None, *options):
        request, first = Request("test", partition, None, 7, 2000, options), len(self.queue.entries)
        self.queue.entries |= {first + number: QueuedJob(request) for number in range(count)}

    def run_until(self, condition):
        self.folder.wait_until(lambda: self.outcomes.extend(self.queue.advance()) or condition())

    def finish(self):
        self.folder.release()
        self.run_until(lambda: not self.queue.entries)
        assert not any(outcome.failure for outcome in self.outcomes), self.outcomes

    def states(self):
        return sorted(state for *_, state in self.folder.slurm_jobs())


@pytest.fixture
def work(folder, monkeypatch):
    monkeypatch.chdir(folder.path)
    return Touches(folder)


@pytest.fixture
def wrap_sbatch(tmp_path, monkeypatch):
    """Log each call of sbatch in `calls`, and run some shell code before the real one."""

    def wrap(code=""):
        real, wrapper = shutil.which("sbatch"), tmp_path / "sbatch"
        wrapper.write_text(f'#!/bin/sh\nreal={real}\necho "$*" >> calls\n{code}\nexec $real "$@"')
        wrapper.chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)

    return wrap


def test_under_a_submit_limit_jobs_wait_for_room_and_go_in_arrays(work, wrap_sbatch):
    wrap_sbatch()
    Path("hold").touch()
    work.add(24, None, "--account=capped")
    work.run_until(lambda: work.warnings)
    assert len(work.states()) == 6 and "AssocMaxSubmitJobLimit" in work.warnings[0]
    assert Path("calls").read_text().count("\n") <= 6
    ticks = iter(range(40, -1, -1))
    work.run_until(lambda: not next(ticks))
    # None is needed, but other tests' jobs count as the user's, and may seem to make room.
    assert Path("calls").read_text().count("\n") <= 16
    work.finish()
    assert [Path(f"waiting/{number}").read_text() for number in range(24)] == ["\n"] * 24
    # Other tests' jobs and the machine's load move this a little.
    assert len({job.partition("_")[0] for job, *_ in work.folder.slurm_jobs()}) <= 16


def test_preemptions_and_a_failed_node_change_nothing_until_the_study_stalls(
    work, preempt, monkeypatch
):
    def fail_node():
        for state in "DOWN reason=test", "RESUME":
            subprocess.run(f"scontrol update node=spare state={state}".split(), check=True)

    def lose_job(take_away):
        work.run_until(lambda: "RUNNING" in work.states())
        count = len(work.states())
        take_away()
        work.run_until(lambda: len(work.states()) > count)

    monkeypatch.setattr(decisions, "MOST_LOSSES", 2)
    Path("hold").touch()
    work.add(1, "scavenge", "--no-requeue")
    for take_away in preempt, preempt, preempt, fail_node:
        work.progress += 1
        lose_job(take_away)
    assert {"PREEMPTED", "NODE_FAIL"} <= {*work.states()} and not work.outcomes
    assert {(limit, size) for _, limit, size, _ in work.folder.slurm_jobs()} == {("7:00", "2000M")}
    with pytest.raises(JobError, match=r"2 times \(PREEMPTED\) while the study stored nothing"):
        lose_job(preempt)


def test_a_job_that_slurm_took_although_sbatch_timed_out_is_not_left_to_run_twice(
    work, wrap_sbatch
):
    timeout = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"
    wrap_sbatch(f'mkdir once && $real "$@" > /dev/null && echo "{timeout}" && exit 1')
    Path("hold").touch()
    work.add(1)
    work.run_until(lambda: "CANCELLED" in work.states() and len(work.states()) == 2)
    work.finish()
    assert Path("waiting/0").read_text() == "\n" and "Socket timed out" in work.warnings[0]


def test_jobs_that_cannot_start_are_reported_and_a_refusal_does_not_cancel_them(work):
    work.add(1, "closed")
    work.add(1, None, "--account=spent")
    work.add(1, None, "--hold", "--job-name=mine", "--comment=mine")
    work.add(1, "short", "--mem=1600")
    work.add(1, "nope")
    reasons = "PartitionDown", "AssocGrpCPUMinutesLimit", "JobHeldUser", "MaxMemPerLimit"
    work.run_until(lambda: all(f"starting jobs: {each}" in str(work.warnings) for each in reasons))
    assert work.states() == ["PENDING"] * 4 and "invalid partition" in str(work.warnings)
    work.queue.cancel()
    assert work.states() == ["CANCELLED"] * 4 and not list(Path().glob(".run-*"))

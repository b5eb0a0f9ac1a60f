"""What the submitter decides, for words that Slurm's commands print."""

import subprocess
from math import inf, log2
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sptmle.sweep.slurm import decisions
from sptmle.sweep.slurm.commands import JobState
from sptmle.sweep.slurm.decisions import FORGOTTEN, Fate, Refusal
from sptmle.sweep.slurm.request import setup_lines
from sptmle.sweep.snakemake.slurm_request import FLAGS, sbatch_options

FAILED = "Batch job submission failed: "
POLICY = f"{FAILED}Job violates accounting/QOS policy (job submit limit, user's size and/or time)"


@pytest.mark.parametrize(
    ("words", "kind"),
    [
        (f"{FAILED}Socket timed out on send/recv operation", Refusal.NO_ANSWER),
        (f"{FAILED}Unable to contact slurm controller (connect failure)", Refusal.NO_ANSWER),
        (f"{FAILED}Rate limit exceeded. Retry momentarily", Refusal.NO_ANSWER),
        (f"{FAILED}Slurm backup controller in standby mode", Refusal.NO_ANSWER),
        (f"{FAILED}Zero Bytes were transmitted or received", Refusal.NO_ANSWER),
        ("Slurm job queue full, sleeping and retrying", Refusal.SHARED_LIMIT),
        ("Slurm temporarily unable to accept job, sleeping and retrying", Refusal.SHARED_LIMIT),
        (f"AssocGrpSubmitJobsLimit; {POLICY}", Refusal.SHARED_LIMIT),
        (f"MaxSubmitJobsPerAccount; {POLICY}", Refusal.SHARED_LIMIT),
        (f"AssocMaxSubmitJobLimit; {POLICY}", Refusal.OWN_LIMIT),
        (f"QOSMaxSubmitJobPerUserLimit; {POLICY}", Refusal.OWN_LIMIT),
        (POLICY, Refusal.OWN_LIMIT),
        (f"QOSMaxWallDurationPerJobLimit; {POLICY}", Refusal.TOO_LONG),
        (f"{FAILED}Invalid job array specification", Refusal.ARRAY_TOO_LARGE),
        (f"QOSMaxMemoryPerJob; {POLICY}", Refusal.OTHER),
        (f"{FAILED}Invalid account or account/partition combination specified", Refusal.OTHER),
    ],
)
def test_refusals(words, kind):
    assert decisions.kind_of(words) == kind


def test_only_a_lasting_refusal_with_an_empty_queue_stops_a_run():
    hopeless, day = decisions.is_hopeless, 86400
    assert hopeless(Refusal.OTHER, was_accepted=False, refused_seconds=0, queued=0)
    assert hopeless(Refusal.NO_ANSWER, was_accepted=True, refused_seconds=day, queued=0)
    assert not hopeless(Refusal.NO_ANSWER, was_accepted=False, refused_seconds=0, queued=0)
    assert not hopeless(Refusal.OTHER, was_accepted=True, refused_seconds=60, queued=0)
    assert not any(hopeless(kind, False, day, queued=1) for kind in Refusal)
    assert decisions.is_full(Refusal.SHARED_LIMIT, users_jobs=0)
    assert not decisions.is_full(Refusal.OWN_LIMIT, users_jobs=0)


@given(st.integers(2, 1000), st.data())
def test_halving_fills_an_unknown_room_exactly_and_in_few_calls(waiting, data):
    room = data.draw(st.integers(0, waiting - 1))
    most_room, calls, most_calls = inf, 0, 2 + log2(waiting)
    while most_room:
        size, calls = decisions.array_size(waiting, 1000, most_room), calls + 1
        if size <= room:
            waiting, room, most_room = waiting - size, room - size, most_room - size
        else:
            most_room = size - 1
    assert room == 0 and calls <= most_calls


def test_a_trickle_waits_for_an_array_but_not_for_long():
    how_many = decisions.how_many_now
    assert how_many(waiting=150, queued=49, room=1, polls_waited=1) == 0
    assert how_many(waiting=150, queued=30, room=20, polls_waited=0) == 20
    assert how_many(waiting=150, queued=49, room=1, polls_waited=6) == 1
    assert how_many(waiting=150, queued=50, room=-3, polls_waited=99) == 0
    assert how_many(waiting=1, queued=0, room=inf, polls_waited=0) == 1


@pytest.mark.parametrize(
    "reason",
    """MaxMemPerLimit InvalidAccount InvalidQOS AssocGrpCPUMinutesLimit QOSGrpBillingMinutes
    AssocGrpWallLimit ReqNodeNotAvail JobHeldUser JobHeldAdmin JobHoldMaxRequeue PartitionDown
    QOSMaxMemoryPerJob QOSMaxCpuPerNode QOSMinGRES DependencyNeverSatisfied BadConstraints
    AccountNotAllowed Reservation SomethingNew""".split(),  # noqa: SIM905
)
def test_reasons_that_waiting_may_never_cure_are_reported(reason):
    assert not decisions.is_ordinary(reason, user_has_running_jobs=True)


def test_a_limit_on_running_jobs_is_ordinary_only_while_some_run():
    assert all(decisions.is_ordinary(each, False) for each in ("None", "Priority", "Resources"))
    for reason in "QOSMaxJobsPerUserLimit", "AssocGrpCpuLimit", "AssocGrpCPURunMinutesLimit":
        assert decisions.is_ordinary(reason, True) and not decisions.is_ordinary(reason, False)


@pytest.mark.parametrize(
    ("state", "facts", "fate"),
    [
        (JobState("PREEMPTED"), "has_retries", Fate.LOST),
        (JobState("NODE_FAIL"), "", Fate.LOST),
        (JobState("BOOT_FAIL"), "", Fate.LOST),
        (FORGOTTEN, "", Fate.LOST),
        (FORGOTTEN, "may_be_done", Fate.WAIT),
        (JobState("COMPLETED"), "may_be_done", Fate.WAIT),
        (JobState("COMPLETED"), "", Fate.FAIL),
        (JobState("REQUEUED"), "", Fate.WAIT),
        (JobState("PENDING", "PartitionTimeLimit"), "", Fate.SHORTEN),
        (JobState("TIMEOUT"), "got_further", Fate.CONTINUE),
        (JobState("TIMEOUT"), "got_further has_retries", Fate.FAIL),
        (JobState("TIMEOUT"), "", Fate.FAIL),
        (JobState("OUT_OF_MEMORY"), "got_further may_be_done", Fate.FAIL),
    ],
)
def test_fates(state, facts, fate):
    names = "may_be_done", "has_retries", "got_further"
    assert decisions.fate_of(state, **{name: name in facts for name in names}) == fate


@pytest.mark.parametrize(
    ("resources", "cpus"),
    [
        ({}, ["--cpus-per-task=1"]),
        ({"gpu": 1, "cpus_per_gpu": 4}, ["--cpus-per-gpu=4"]),
        ({"gpu": 1, "cpus_per_gpu": 4, "cpus_per_task": 2}, ["--cpus-per-task=2"]),
        ({"cpus_per_task": -1}, []),
    ],
)
def test_cpus(resources, cpus):
    options = sbatch_options(1, resources, SimpleNamespace(**dict.fromkeys(FLAGS)))
    assert [option for option in options if "cpus" in option] == cpus


def test_a_precommand_sets_the_jobs_environment_or_ends_it_and_tmpdir_stays_text(tmp_path):
    def run(precommand, tmpdir=None):
        script = "\n".join([*setup_lines(precommand, tmpdir), 'echo "$TMPDIR"'])
        return subprocess.run(["bash", "-c", script], cwd=tmp_path, capture_output=True, text=True)

    assert run("export A='a b' # note", "$A/$(touch x)'").stdout == "a b/$(touch x)'\n"
    assert [path.name for path in tmp_path.iterdir()] == ["a b"]
    failed = run("true && (exit 3)")
    assert (failed.returncode, failed.stdout) == (1, "") and "status 3" in failed.stderr

"""The Slurm profile, on a real Slurm."""

import os
import re
import shutil
import signal
import subprocess

import pytest

from sptmle.sweep import workflow_root

SLURM = "--profile", "slurm", "--seconds-between-status-checks", "1"


@pytest.mark.slurm
def test_arrays_finish_a_study_in_spite_of_scancel_and_edits(folder, baseline):
    name = "it's $(touch x) {y}"
    # With these, a plain squeue lists none of the jobs.
    folder.env |= {"SQUEUE_PARTITION": "other", "SQUEUE_NAMES": "other"}
    process, _, job = folder.hold(*SLURM, "--config", "block_size=5", f"results={name}")
    first_tries = folder.slurm_jobs()
    subprocess.run(["scancel", job], check=True)
    folder.edit(results=name)
    folder.file.write_text("not: [a study")
    (folder.path / "probe.py").unlink()
    folder.wait_until(lambda: "CANCELLED" in [state for *_, state in folder.slurm_jobs()])
    folder.release()
    folder.finish(process)
    folder.assert_same_as(baseline.results)
    assert not (folder.path / "x").exists()

    # Two arrays of two tasks, and the retry, which asked for more. The cheap steps were local.
    assert len(first_tries) == 4 and len({id_.split("_")[0] for id_, *_ in first_tries}) == 2
    (retry,) = [job for job in folder.slurm_jobs() if "_" not in job[0]]
    for column in 1, 2:
        first, second = (int(re.match(r"\d+", job[column])[0]) for job in (first_tries[0], retry))
        assert second > 1.5 * first


@pytest.mark.slurm
def test_a_cap_on_jobs_an_account_and_a_partition(finished, baseline):
    for block in sorted(finished.blocks())[:3]:
        block.unlink()
    site = "--default-resources", "slurm_account=lab", "slurm_partition=main"
    finished.run(*SLURM, "--jobs", "1", *site)
    assert len(finished.slurm_jobs()) == 3
    finished.assert_same_as(baseline.results)


@pytest.mark.slurm
def test_an_arrays_tasks_differ_and_its_script_stays_small_whatever_the_names(folder):
    """Commands that grow with the study once passed the limit on one argument."""
    long_name = folder.config["dgps"][1] | {"name": "long" * 20}
    deep = "/".join(["deep" * 50] * 10)
    folder.edit(dgps=[long_name], sample_sizes=[40], replicates=1000, block_size=1, results=deep)
    held = "--default-resources", "slurm_extra=--hold", "--resources", "slurm_jobs=1000"
    process = folder.start(*SLURM, *held)
    folder.wait_until(lambda: process.poll() is not None or folder.slurm_jobs())
    (array,) = {id_.split("_")[0] for id_, *_ in folder.slurm_jobs()}
    script = subprocess.check_output(["scontrol", "write", "batch_script", array, "-"])
    assert len(script) < 10_000
    subprocess.run(["scontrol", "release", f"{array}_[0,500,999]"], check=True)
    folder.wait_until(lambda: len(folder.blocks()) == 3)
    os.killpg(process.pid, signal.SIGINT)
    assert "Error: Interrupted" in folder.finish(process, succeeds=False)
    assert len({folder.contents(path)[0][2] for path in folder.blocks()}) == 3
    assert not {"PENDING", "RUNNING"} & {state for *_, state in folder.slurm_jobs()}


@pytest.mark.slurm
def test_plug_ins_that_misbehave_on_a_short_partition_with_no_profile(folder):
    folder.add_cases()
    site = "--default-resources", "slurm_partition=short"
    output = folder.run("--executor", "slurm", "--jobs", "9", "--cores", "1", *site)
    folder.assert_cases_ended_well(output)
    assert {(limit, memory) for _, limit, memory, _ in folder.slurm_jobs()} == {("5:00", "1500M")}


@pytest.mark.slurm
def test_an_unknown_partition_is_named(folder):
    output = folder.run(*SLURM, "--default-resources", "slurm_partition=nope", succeeds=False)
    assert output.count("Slurm refused the jobs: invalid partition") == 1 and len(output) < 1000
    folder.edit(dask={"slurm": {"interface": "lo", "queue": "nope"}})
    output = folder.run("--profile", "profiles/dask", succeeds=False)
    assert (
        "Slurm refused the jobs" in output
        and "`dask: slurm`" in output
        and "Traceback" not in output
    )


def test_a_machine_without_slurm_is_told_so(folder):
    (folder.path / "which").symlink_to(shutil.which("which"))  # The plugin calls it on import.
    folder.env["PATH"] = str(folder.path)
    assert "needs sbatch" in folder.run(*SLURM, succeeds=False)


def test_the_script_leaves_a_configured_machine_alone(tmp_path):
    config = tmp_path / "slurm.conf"
    config.write_text("ClusterName=theirs\n")
    for action in "start", "stop":
        done = subprocess.run(
            [workflow_root() / "workflow" / "scripts" / "local-slurm", action],
            env=os.environ | {"SLURM_CONF": str(config)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 1 and f"has a Slurm config, {config}" in done.stderr
    assert config.read_text() == "ClusterName=theirs\n"

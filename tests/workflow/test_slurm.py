"""A real one-node Slurm with no accounting database."""

import os
import re
import shutil
import subprocess

from sptmle.sweep import workflow_root

SLURM = "--profile", "slurm", "--slurm-init-seconds-before-status-checks", "1"


def jobs_of(folder):
    """(id, time limit, memory, state) of each job submitted from the folder."""
    command = ["squeue", "--noheader", "--array", "--states=all", "--format=%Z|%i|%l|%m|%T"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [line.split("|")[1:] for line in lines if line.startswith(f"{folder.path}|")]


def test_arrays_finish_a_study_in_spite_of_scancel_and_edits(slurm, folder, baseline):
    name = "it's $(touch x) {y}"
    process, _, job = folder.hold(*SLURM, "--config", "block_size=5", f"results={name}")
    first_tries = jobs_of(folder)
    subprocess.run(["scancel", job], check=True)
    folder.edit(results=name)
    folder.file.write_text("not: [a study")
    (folder.path / "probe.py").unlink()
    folder.wait_until(lambda: "CANCELLED" in [state for *_, state in jobs_of(folder)])
    folder.release()
    folder.finish(process)
    folder.assert_same_as(baseline.results)
    assert not (folder.path / "x").exists()

    # Two arrays of two tasks, and the retry, which asked for more. The cheap steps were local.
    assert len(first_tries) == 4 and len({id_.split("_")[0] for id_, *_ in first_tries}) == 2
    (retry,) = [job for job in jobs_of(folder) if "_" not in job[0]]
    for column in 1, 2:
        first, second = (int(re.match(r"\d+", job[column])[0]) for job in (first_tries[0], retry))
        assert second > 1.5 * first


def test_a_cap_on_jobs_an_account_and_a_partition(slurm, finished, baseline):
    for block in sorted(finished.blocks())[:3]:
        block.unlink()
    site = "--default-resources", "slurm_account=lab", "slurm_partition=main"
    finished.run(*SLURM, "--jobs", "1", *site)
    assert len(jobs_of(finished)) == 3
    finished.assert_same_as(baseline.results)


def test_an_unknown_partition_is_named(slurm, folder):
    output = folder.run(*SLURM, "--default-resources", "slurm_partition=nope", succeeds=False)
    assert "invalid partition" in output.lower() and "Traceback" not in output
    folder.edit(dask={"slurm": {"interface": "lo", "queue": "nope"}})
    output = folder.run("--profile", "profiles/dask", succeeds=False)
    assert "Slurm refused the Dask workers" in output and "Traceback" not in output


def test_dask_workers_in_slurm_jobs(slurm, folder, baseline):
    folder.edit(dask={"workers": 1, "slurm": {"interface": "lo"}})
    process, _, job = folder.hold("--profile", "profiles/dask")
    assert [(id_, state) for id_, *_, state in jobs_of(folder)] == [(job, "RUNNING")]
    folder.release()
    folder.finish(process)
    folder.assert_same_as(baseline.results)
    folder.wait_until(lambda: jobs_of(folder)[0][-1] not in ("RUNNING", "COMPLETING"))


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

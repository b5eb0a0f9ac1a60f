"""Whole runs on a real Slurm that are stopped, killed or preempted."""

import fcntl
import os
import pty
import re
import shlex
import shutil
import subprocess
import sys
import termios

import pytest
from distributed import Client

from sptmle.cli.main import main

pytestmark = pytest.mark.slurm
OFTEN = "--seconds-between-status-checks", "1"
HELD = "--profile", "slurm", *OFTEN, "--default-resources", "slurm_extra=--hold"


def start_held(folder, **options):
    process = folder.start(*HELD, **options)
    folder.wait_until(lambda: len(folder.live_jobs()) == 4 or process.poll() is not None)
    return process


def test_no_job_outlives_a_closed_terminal_a_kill_or_the_run_after_a_kill_9(
    folder, capsys, monkeypatch
):
    def status():
        assert main(["status", str(folder.file)]) == 0
        return capsys.readouterr().out

    monkeypatch.chdir(folder.path)
    folder.edit(sample_sizes=[40], estimators=[{"method": "gcomp", "outcome_model": "glm"}])
    screen, terminal = pty.openpty()
    attach = {"stderr": terminal, "preexec_fn": lambda: fcntl.ioctl(2, termios.TIOCSCTTY, 0)}
    process = start_held(folder, **attach)
    os.close(terminal)
    os.close(screen)
    folder.finish(process, succeeds=False)
    assert [state for *_, state in folder.slurm_jobs()] == ["CANCELLED"] * 4
    assert "Slurm" not in status()

    process = start_held(folder)
    assert "4 pending (JobHeldUser)" in (said := status()) and "has ended" not in said
    process.kill()
    process.wait()
    orphans = folder.live_jobs()
    assert len(orphans) == 4 and f"`scancel {orphans[0].split('_')[0]}`" in status()

    shutil.copytree(folder.results, "copy")
    assert main(["status", str(folder.file), "--config", "results=copy"]) == 0
    assert "Slurm" not in capsys.readouterr().out

    process = folder.start(*HELD)
    folder.wait_until(lambda: "JobHeldUser" in process.output() or process.poll() is not None)
    assert "Cancelled 4 Slurm jobs that an earlier run left" in process.output()
    assert len(folder.live_jobs()) == 4 and not {*orphans} & {*folder.live_jobs()}
    process.terminate()
    output = folder.finish(process, succeeds=False)
    assert "Error: Interrupted" in output and "Traceback" not in output
    assert not folder.live_jobs() and not list(folder.path.glob(".snakemake/sptmle/run-*"))


def test_options_reach_the_job_or_get_a_warning(folder):
    folder.edit(sample_sizes=[40], replicates=2, dgps=["linear"], estimators=["tmle"])
    # As on a cluster, `module` is a shell function.
    folder.env["BASH_FUNC_module%%"] = '() { export LOADED="$2"; }'
    spy = 'exec() { echo "$LOADED $TMPDIR" > seen; builtin exec "$@"; }'
    output = folder.run(
        *("--profile", "slurm", *OFTEN, "--precommand", f"module load R && {spy}"),
        *("--slurm-efficiency-report", "--set-resources", "simulate:runtime=9"),
        *(
            "--default-resources",
            "tmpdir=scratch",
            "cpus_per_gpu=2",
            "runtime=9",
            "slurm_account=lab",
        ),
        target="aggregate",
    )
    assert (folder.path / "seen").read_text() == "R scratch\n"
    ignored, default, rule = re.findall("Warning: (.*)", output)
    assert ignored == "The simulations ignore --slurm-efficiency-report, the resource cpus_per_gpu."
    assert "--set-resources simulate_n40:runtime=" in default and "no rule has that name" in rule


def test_dask_workers_from_a_path_with_a_space_use_tls_and_are_replaced_when_preempted(
    folder, baseline, preempt, tmp_path
):
    environment = tmp_path / "my environment"
    environment.symlink_to(sys.prefix)
    python = environment / os.path.relpath(sys.executable, sys.prefix)
    folder.edit(dask={"workers": 1, "slurm": {"interface": "lo", "queue": "scavenge"}})
    (folder.path / "hold").touch()
    process = folder.spawn(
        *(python, "-m", "snakemake", "tables", "--profile", "profiles/dask", *OFTEN),
        *("--configfile", folder.file, "--precommand", "echo started >> seen"),
    )
    _, job = folder.next_waiting(process)
    script = subprocess.check_output(["scontrol", "write", "batch_script", job, "-"], text=True)
    assert shlex.quote(str(python)) in script
    with pytest.raises(OSError):
        Client(re.search(r"tls(://\S+)", script).expand(r"tcp\1"), timeout=2)
    key = folder.path / re.search(r"--tls-key (\S+)", script)[1]
    assert key.stat().st_mode & 0o077 == 0

    preempt()
    folder.wait_until(lambda: "PREEMPTED" in process.output() or process.poll() is not None)
    folder.release()
    folder.finish(process)
    folder.assert_same_as(baseline.results)
    assert (folder.path / "seen").read_text() == "started\n" * 2
    assert not key.exists() and not folder.live_jobs()


def test_a_dask_worker_that_cannot_start_shows_its_own_log(folder):
    folder.edit(dask={"workers": 1, "slurm": {"interface": "lo", "python": "/no/python"}})
    output = folder.run("--profile", "profiles/dask", *OFTEN, succeeds=False)
    log = re.search(r"No Dask worker is left.* Its log, (\S+), ends: .*/no/python", output)
    assert log and "/no/python" in (folder.path / log[1]).read_text()

"""Faults in mid-run. Those of Dask and Slurm are with their executors' tests."""

import json
import os
import resource
import signal
import subprocess

import pandas as pd
import psutil
import pytest


def test_after_kill_9_the_same_command_finishes(folder, baseline):
    process, _, _ = folder.hold()
    children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    folder.wait_for_exit(children)
    folder.release()
    kept = folder.blocks()
    assert len(kept) == 4
    half_written = next(iter(kept)).with_name(".000001.partial-0.parquet")
    half_written.write_bytes(b"PAR1")

    assert {n for _, n, _, _ in folder.computes()} == {30}
    assert not half_written.exists()
    folder.assert_same_as(baseline.results)


def test_ctrl_c_stops_the_run_with_a_message_and_killed_workers_do_not(folder, baseline):
    for send, number in (os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM):
        process, _, _ = folder.hold()
        send(process.pid, number)
        output = folder.finish(process, succeeds=False)
        assert "Error: Interrupted" in output and "A job failed" not in output
        assert "the same command carries on" in output and "Traceback" not in output

    process, child, _ = folder.hold()
    os.kill(child, signal.SIGKILL)
    second_child, _ = folder.next_waiting(process)
    psutil.Process(second_child).parent().kill()
    folder.next_waiting(process)
    folder.release()
    folder.finish(process)
    folder.assert_same_as(baseline.results)


def test_plug_ins_that_misbehave_and_a_data_file_that_changes(folder):
    folder.add_cases()
    folder.assert_cases_ended_well(folder.run())
    before = pd.read_parquet(folder.results / "estimates.parquet").query("estimator == 'tmle'")

    cohort = folder.path / "cohort.csv"
    cohort.write_text(cohort.read_text().replace("0.5", "2.5"))
    folder.edit(estimators=["tmle"])
    assert "Recomputing DGP 'cohort'" in folder.run()
    after = pd.read_parquet(folder.results / "estimates.parquet")
    assert before.truth.iloc[0] == pytest.approx(0.5) and after.truth[0] == pytest.approx(2.5)
    assert after.estimate.mean() - before.estimate.mean() == pytest.approx(2, abs=0.5)
    (plugin,) = json.loads((folder.results / "provenance.json").read_text())["plugins"]
    assert plugin["source"] == {"research_code.py": (folder.path / "research_code.py").read_text()}


@pytest.fixture
def small_disk(folder):
    """Whether the results are on a file system of their own. Mounting one needs root."""
    folder.results.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", folder.results]
    mounted = subprocess.run(mount, capture_output=True).returncode == 0
    yield mounted
    if mounted:
        subprocess.run(["umount", "--lazy", folder.results], check=True)


def test_a_full_disk_stops_the_run_with_a_message(folder, baseline, small_disk):
    process, worker, _ = folder.hold()
    filler = folder.results / "filler"
    if small_disk:
        with pytest.raises(OSError, match="No space"):
            filler.write_bytes(bytes(3 * 2**20))
    else:
        resource.prlimit(psutil.Process(worker).ppid(), resource.RLIMIT_FSIZE, (1000, 1000))
    folder.release()
    output = folder.finish(process, succeeds=False)
    assert "Error: The disk is full" in output and 'File "' not in output
    assert len(list(folder.results.glob("blocks/*/*"))) == 4

    filler.unlink(missing_ok=True)
    assert {n for _, n, _, _ in folder.computes()} == {30}
    folder.assert_same_as(baseline.results)

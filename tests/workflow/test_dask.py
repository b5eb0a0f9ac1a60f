"""The Dask profile on a local cluster and on a scheduler that someone else started."""

import json
import os
import shutil
import signal
import socket
import sys
from pathlib import Path

import psutil
import pytest
from distributed import Client

import sptmle

DASK = "--profile", "profiles/dask"
ON_LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


def test_a_local_cluster_stays_on_loopback_survives_a_killed_worker_and_stops(folder, baseline):
    folder.edit(dask={"workers": 2}, block_size=None)
    process, worker, _ = folder.hold(*DASK)
    main = psutil.Process(process.pid)
    family = [main, *main.children(recursive=True)]
    sockets = [each for member in family for each in member.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    dask_worker = psutil.Process(worker).parent().parent()
    assert dask_worker in family[1:]
    dask_worker.kill()
    folder.release()
    folder.finish(process)
    folder.wait_for_exit(family)
    folder.assert_same_as(baseline.results)


@pytest.mark.parametrize("how", ["kill -9", "kill", "Ctrl-C"])
def test_a_stopped_run_leaves_no_dask_process_behind(folder, how):
    folder.edit(dask={"workers": 1}, sample_sizes=[30])
    process, worker, _ = folder.hold(*DASK)
    children = psutil.Process(process.pid).children(recursive=True)
    assert worker in [child.pid for child in children]
    if how == "kill -9":
        process.kill()
    else:
        process.terminate() if how == "kill" else os.killpg(process.pid, signal.SIGINT)
        output = folder.finish(process, succeeds=False)
        assert "Error: Interrupted" in output and "Traceback" not in output
    folder.wait_for_exit(children)


def start_cluster(folder, worker_folder):
    """A scheduler, and a worker that cannot see the study folder."""
    file = folder.path / "scheduler.json"
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", *ON_LOOPBACK]
    scheduler = folder.spawn(*command, "--port", "0", "--scheduler-file", file)
    folder.wait_until(lambda: file.exists() and file.read_text().endswith("}"))
    address = json.loads(file.read_text())["address"]
    command = [sys.executable, "-m", "distributed.cli.dask_worker", *ON_LOOPBACK, "--no-nanny"]
    folder.spawn(*command, "--nthreads", "2", address, cwd=worker_folder)
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=300)
    folder.edit(dask={"scheduler": address})
    return scheduler


def test_an_existing_scheduler_is_used_and_its_loss_is_reported(folder, baseline, tmp_path):
    scheduler = start_cluster(folder, tmp_path)
    process, worker, _ = folder.hold(*DASK)
    assert psutil.Process(worker).parent().ppid() == folder.processes[1].pid
    scheduler.kill()
    output = folder.finish(process, succeeds=False)
    assert "Error: The connection to the Dask scheduler was lost" in output
    assert "Traceback" not in output

    folder.close()
    (folder.path / "scheduler.json").unlink()
    scheduler = start_cluster(folder, tmp_path)
    folder.run(*DASK)
    folder.assert_same_as(baseline.results)

    folder.add_cases()
    folder.assert_cases_ended_well(folder.run(*DASK))
    assert scheduler.poll() is None


def test_workers_of_another_release_are_refused(folder, tmp_path):
    release = shutil.copytree(Path(sptmle.__file__).parent, tmp_path / "sptmle")
    with (release / "__init__.py").open("a") as file:
        file.write('__version__ = "0.0.1"\n')
    start_cluster(folder, tmp_path)
    output = folder.run(*DASK, succeeds=False)
    assert "has sptmle 0.0.1" in output and f"this run has sptmle {sptmle.__version__}" in output
    assert "Traceback" not in output and not folder.blocks()


def test_an_unreachable_scheduler_is_named(folder):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        folder.edit(dask={"scheduler": address})
        output = folder.run(*DASK, succeeds=False)
    assert f"Cannot reach the Dask scheduler at {address}" in output
    assert "Traceback" not in output

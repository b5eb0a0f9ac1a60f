"""The lines that end a run."""

import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq

COUNT_THREADS = """
import pathlib, psutil
from sptmle.sweep.driver.troubles import troubles

before = psutil.Process().num_threads()
print(*troubles(pathlib.Path()), sep="\\n")
print(psutil.Process().num_threads() - before)
"""


def test_troubles_are_counted_with_no_thread_that_could_hang_the_exit(tmp_path):
    cell = {"dgp": "linear", "n": 50, "estimand": "ate", "estimator": "mine"}
    rows = [
        cell | {"arm": "low", "error": None, "warnings": "slow\nodd"},
        cell | {"arm": "low", "error": "rare", "warnings": "slow"},
        *[cell | {"arm": "high", "error": "no luck", "warnings": None}] * 2,
    ]
    pq.write_table(pa.Table.from_pylist(rows), tmp_path / "estimates.parquet", row_group_size=2)
    (tmp_path / "provenance.json").write_text('{"dgps": []}')
    command = [sys.executable, "-c", COUNT_THREADS]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).splitlines() == [
        "3 estimates failed. `sptmle status STUDY.yaml` gives the causes.",
        "mine failed on every replicate of linear, n = 50, ate, arm high: no luck",
        "mine warned on 2 estimates: slow",
        "mine warned on 1 estimate: odd",
        "0",
    ]

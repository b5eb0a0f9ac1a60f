"""The lines that end a run."""

import subprocess
import sys

import pandas as pd

COUNT_THREADS = """
import pathlib, psutil
from sptmle.sweep.driver.closing_lines import _failed_estimates

before = psutil.Process().num_threads()
print(*_failed_estimates(pathlib.Path()))
print(psutil.Process().num_threads() - before)
"""


def test_counting_failures_starts_no_thread_that_could_hang_the_exit(tmp_path):
    row = {"dgp": "linear", "n": 50, "estimand": "ate", "estimator": "mine", "error": "no luck"}
    pd.DataFrame([row]).to_parquet(tmp_path / "estimates.parquet")
    command = [sys.executable, "-c", COUNT_THREADS]
    *said, threads = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    assert "no luck" in "".join(said) and threads == "0"

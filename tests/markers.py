"""Markers for tests that need more than Python. Such a test is skipped, or in CI it fails."""

import os
import shutil
import subprocess
from functools import cache

import pytest


def pytest_configure(config):
    config.addinivalue_line("markers", "r(*packages): needs Rscript, with these R packages")
    config.addinivalue_line("markers", "slurm: needs the Slurm of workflow/scripts/local-slurm")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    lacks = [what_r_lacks(*marker.args) for marker in item.iter_markers("r")]
    if item.get_closest_marker("slurm") and os.environ.get("SPTMLE_TEST_SLURM") != "1":
        lacks.append("`workflow/scripts/local-slurm start` (as root) and SPTMLE_TEST_SLURM=1")
    for lack in filter(None, lacks):
        (pytest.fail if os.environ.get("SPTMLE_TEST_ALL") == "1" else pytest.skip)(f"needs {lack}")


@cache
def what_r_lacks(*packages):
    if shutil.which("Rscript") is None:
        return "R (apt-get install r-base-core)"
    code = "for (p in commandArgs(TRUE)) if (!nzchar(system.file(package = p))) cat(p, '')"
    missing = packages and subprocess.check_output(["Rscript", "-e", code, *packages], text=True)
    return missing and f"the R packages {missing.strip()}"

"""What each release stored and answered, in the folder that has its name. Never regenerate these.

A release's own workflow wrote `stored/NAME` from `NAME.yaml`, and `calls.json` from `calls.py`.
"""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sptmle.study.config import load_study
from sptmle.sweep.driver.plan import make_plan
from sptmle.sweep.gather.aggregate import aggregate
from sptmle.sweep.plan.gaps import find_gaps
from sptmle.sweep.run.compute import compute_batch

HERE = Path(__file__).parent
STUDIES = sorted(f"{path.parent.name}/{path.stem}" for path in HERE.glob("*/*.yaml"))
CALLS = runpy.run_path(str(HERE / "calls.py"))
NUMBERS = ["estimate", "se", "ci_low", "ci_high"]
# The estimators whose numbers were corrected on purpose, under a new version, by study.
CORRECTED = {
    "40a9972/small_sample": {"sptmle"},
    "259257a/small_sample": {"aipw", "gcomp", "kdpe", "tmle2", "undersmoothed_hal"},
    "259257a/auto": {"sptmle"},
}


class InThisProcess:
    """Stands for the workers, which take seconds to start."""

    def call(self, log, function, *arguments):
        return function(*arguments)


@pytest.fixture
def opened(request, tmp_path):
    """The study in a copy of its folder, its stored estimates, and the names in `CORRECTED`."""
    release, name = request.param.split("/")
    for shared in "cohort.csv", "mine.py", "shift.txt":
        shutil.copy(HERE / shared, tmp_path)
    folder = shutil.copytree(HERE / release, tmp_path / release, copy_function=shutil.copy)
    study = load_study(folder / f"{name}.yaml", {"results": str(folder / "stored" / name)})
    stored = pd.read_parquet(study.results / "estimates.parquet")
    return study, stored, CORRECTED.get(request.param, set())


def finished(study):
    for gap in find_gaps(study):
        compute_batch(study.results, gap)
    aggregate(study)
    return pd.read_parquet(study.results / "estimates.parquet")


def without(names, rows):
    return rows[~rows.estimator.isin(names)].reset_index(drop=True)


@pytest.mark.parametrize("opened", STUDIES, indirect=True)
def test_stored_results_open_whole_with_nothing_recomputed(opened, monkeypatch):
    monkeypatch.setattr("sptmle.__version__", "99.0")
    study, stored, corrected = opened
    truths = set(study.results.glob("cache/truth-*"))
    plan = make_plan(study, InThisProcess())
    lacking = {each.name for gap in plan.gaps for block in gap.blocks for each in block.estimators}
    assert lacking == corrected and len(plan.notes) == bool(corrected)
    assert all(repr(name) in plan.notes[0] for name in corrected)
    gathered = finished(study)[stored.columns]
    pd.testing.assert_frame_equal(
        without(corrected, gathered), without(corrected, stored), check_exact=True
    )
    assert truths and set(study.results.glob("cache/truth-*")) == truths


@pytest.mark.parametrize("opened", STUDIES, indirect=True)
def test_a_stored_key_still_stands_for_the_same_numbers(opened):
    """If this fails for a change that was meant, the changed part needs a new version."""
    study, stored, corrected = opened
    shutil.rmtree(study.results / "blocks")
    stored, fresh = without(corrected, stored), without(corrected, finished(study))
    assert list(fresh.error.isna()) == list(stored.error.isna())
    is_same = np.isclose(fresh[NUMBERS], stored[NUMBERS], 1e-5, 1e-7, equal_nan=True).all(axis=1)
    assert set(stored.estimator[~is_same]) == set()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("release", "name"), [(each, name) for each, calls in CALLS["CALLS"].items() for name in calls]
)
def test_a_call_keeps_its_answer(release, name):
    then = json.loads((HERE / release / "calls.json").read_text())[name]
    now = CALLS["answer"](*CALLS["CALLS"][release][name])
    for estimator, numbers in then.items():
        assert now[estimator] == pytest.approx(numbers, rel=1e-5, nan_ok=True), estimator

"""Arms, truths that vary, warnings and unanswered estimands, from the blocks to the two files."""

import json
import os
import subprocess

import pytest

from sptmle.errors import InputError
from sptmle.sweep.driver.claim import claimed
from sptmle.sweep.driver.plan import make_plan
from sptmle.sweep.gather.aggregate import NO_ANSWER
from sptmle.sweep.plan.gaps import find_gaps
from sptmle.sweep.run.compute import compute_batch
from sptmle.sweep.run.workers import JobError, Workers
from sptmle.sweep.store.cells import whole_blocks
from sptmle.sweep.store.progress import progress_of

SOURCE = """
import os, warnings
import pandas as pd
def draw(n, rng):
    y = rng.normal(size=n)
    return {"data": pd.DataFrame({"y": y}), "truth": {"own": y[0]}}
def both(data):
    return {"own": data.y[0], "fixed": {"estimate": 2, "arm": 7}}
def one(data):
    if data.y[0] > 0:
        raise ValueError("unlucky")
    warnings.warn("low")
    return {"fixed": 2}
def at_times(data):
    return {"fixed": 2} | ({"own": 1} if data.y[0] > 0 else {})
def two():
    return 2
def crash():
    os.abort()
"""


def truths(study, estimand):
    provenance = json.loads((study.results / "provenance.json").read_text())
    return [dgp["truths"][estimand] for dgp in provenance["dgps"]]


@pytest.fixture
def generated(make_study, tmp_path):
    def make(truth="two"):
        (path := tmp_path / "mine.py").write_text(SOURCE)
        dgp = {"name": "mine", "generate": f"{path}:draw", "truth": {"fixed": f"{path}:{truth}"}}
        estimators = [{"analyse": f"{path}:{name}"} for name in ("both", "one", "at_times")]
        changes = {"dgps": [dgp], "estimators": estimators, "estimand": ["fixed", "own"]}
        return make_study(tmp_path / "out", replicates=12, **changes)

    return make


def test_each_arm_and_sample_size_has_its_rows_and_its_truth(make_study, finish, tmp_path):
    arms = {"name": "arms", "covariates": {"W": "uniform(0, 1)"}}
    arms |= {"treatment": "categorical(0.3, 0.3, 0.4)", "outcome": "normal(600*A/n, 0.01)"}
    changes = {"sample_sizes": [60, 120], "estimators": ["difference"], "estimand": "ate"}
    study = make_study(tmp_path, dgps=[arms, "linear"], **changes)
    rows = finish(study)
    assert rows.arm[rows.dgp == "linear"].isna().all()
    expected = {(60, "1"): 10, (60, "2"): 20, (120, "1"): 5, (120, "2"): 10}
    for column in "truth", "estimate":
        means = rows.groupby(["n", "arm"])[column].mean().to_dict()
        assert means == pytest.approx(expected, abs=0.02)
    of_arms, of_linear = truths(study, "ate")
    listed = {(each["n"], each["arm"]): each["truth"] for each in of_arms["groups"]}
    assert listed == pytest.approx(expected) and "groups" not in of_linear
    assert "arm" not in finish(make_study(tmp_path, **changes))


def test_no_replicate_is_dropped_but_for_an_estimand_that_is_never_answered(generated, finish):
    study = generated()
    rows = finish(study).set_index(["estimand", "estimator"]).sort_index()
    own = rows.loc["own", "both"]
    assert list(own.truth) == list(own.estimate) and set(rows.truth["fixed"]) == {2}
    assert truths(study, "own")[0]["truth"] is None and set(rows["plugin:arm"].dropna()) == {7}
    is_high = list(own.truth > 0)
    assert 0 < sum(is_high) < 12 and set(rows.loc["own"].index) == {"both", "at_times"}
    assert list(rows.error["own", "at_times"] != NO_ANSWER) == is_high
    assert list(rows.error["fixed", "one"].notna()) == is_high
    assert list(rows.warnings["fixed", "one"].isna()) == is_high
    (by_estimator,) = progress_of(study.results, next(whole_blocks(study))).warnings.values()
    assert by_estimator == {"one": list(own.replicate[own.truth <= 0])}


def test_a_truth_that_crashes_stops_the_run_with_its_name(generated, finish):
    with pytest.raises(JobError, match=r"truth of fixed for DGP 'mine'.*Abort"):
        finish(generated("crash"))


def test_checkpoints_change_no_row(make_study, finish, tmp_path, monkeypatch):
    whole = finish(make_study(tmp_path / "whole", estimators=["difference"], replicates=9))
    (tmp_path / "slow.py").write_text("import time\ndef f(r):\n    time.sleep(0.06)\n    return 1")
    estimators = ["difference", {"plugin": f"{tmp_path}/slow.py:f"}]
    study, left = make_study(tmp_path / "cut", estimators=estimators, replicates=9), []
    monkeypatch.setattr("sptmle.sweep.run.compute.CHECKPOINT_SECONDS", (0, 0))
    compute_batch(study.results, *find_gaps(study), lambda: left.extend(find_gaps(study)))
    firsts = [gap.replicates[0] for gap in left]
    assert firsts and firsts == sorted(set(firsts)) and firsts[0] > 1
    cut = finish(study).query("estimator == 'difference'").reset_index(drop=True)
    assert cut[["replicate", "estimate", "se"]].equals(whole[["replicate", "estimate", "se"]])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"replicates": 10**7, "estimators": ["hal", "tmle"]}, "20,000,000 estimates in a cell"),
        ({"sample_sizes": list(range(10, 20_010))}, "sample.sizes"),
        ({"sample_sizes": [10**12]}, "sample_sizes.* at most 1000000"),
        ({"replicates": 10**6, "block_size": 1}, "1,000,000 jobs"),
    ],
)
def test_a_study_past_a_limit_is_refused(make_study, tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        make_plan(make_study(tmp_path, **changes), Workers())


@pytest.fixture
def read_only(tmp_path):
    """Root may write in spite of any permissions, so it gets a file system of its own."""
    (folder := tmp_path / "shelf").mkdir(mode=0o555)
    mount = ["mount", "-t", "tmpfs", "-o", "ro", "tmpfs", folder]
    is_root = os.access(folder, os.W_OK)
    if is_root and subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("root cannot mount a read-only folder here")
    yield folder
    if is_root:
        subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.parametrize("below", ["", "new/results"])
def test_a_read_only_folder_gets_a_plain_message(make_study, read_only, below):
    plan = make_plan(make_study(read_only / below), Workers())
    with pytest.raises(InputError, match="shelf is read-only"), claimed(plan):
        pass

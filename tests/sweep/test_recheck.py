"""No number outlives what a plug-in computed it from, however the plug-in read that."""

import json
import shutil
import time
from hashlib import sha256
from pathlib import Path

import pandas as pd
import pytest

from sptmle.errors import InputError
from sptmle.study.config import load_study, resolve_study
from sptmle.sweep.driver.claim import claimed
from sptmle.sweep.driver.plan import make_plan
from sptmle.sweep.gather.aggregate import aggregate
from sptmle.sweep.plan.gaps import cut_by_size
from sptmle.sweep.run.compute import compute_batch
from sptmle.sweep.run.isolation import sandbox
from sptmle.sweep.store.stages import write_stamp

HEAD = """
import os, subprocess, time
from pathlib import Path
import numpy as np, pandas as pd
HERE = Path(__file__).parent
def x(): return float((HERE / "x.txt").read_text())
"""
DGP = """
def dgp(draw):
    effect = {}
    return {{"covariates": [draw.normal(0, 1)], "propensity": 0.5,
            "outcome": lambda A: draw.normal(effect * A, 1)}}
"""
READERS = {
    "a folder": "pd.read_parquet(HERE / 'parts').x[0]",
    "a program": "float(subprocess.check_output(['cat', 'x.txt'], cwd=HERE))",
    "the environment": "float(os.environ['SPTMLE_TEST_X'])",
}


class InThisProcess:
    """Stands for the workers, which take seconds to start. Plug-ins still run in a new child."""

    def call(self, log, function, *arguments):
        return function(*arguments)

    def close(self):
        pass


class Folder:
    def __init__(self, path, monkeypatch):
        self.path, self._monkeypatch = path, monkeypatch
        self.config = {"replicates": 6, "sample_sizes": [30], "estimand": "ate", "dgps": ["linear"]}
        self.config["estimators"] = [{"plugin": "mine.py:f"}, "difference"]
        (path / "parts").mkdir(parents=True)
        self.set_x(1)

    def write(self, source):
        (self.path / "mine.py").write_text(HEAD + source)

    def set_x(self, value):
        (self.path / "x.txt").write_text(str(value))
        pd.DataFrame({"x": [value]}).to_parquet(self.path / "parts" / "part-0.parquet")
        self._monkeypatch.setenv("SPTMLE_TEST_X", str(value))

    def plan(self, **changes):
        self.config |= changes
        study = resolve_study(self.config | {"results": str(self.path / "out")}, self.path)
        sandbox().close()
        return make_plan(study, InThisProcess())

    def run(self, **changes):
        self.last = plan = self.plan(**changes)
        return finish(plan)


def finish(plan, jobs=None):
    """Do the first so many jobs, or all of them and gather the estimates."""
    with claimed(plan):
        for batch in cut_by_size(plan.gaps, 2)[:jobs]:
            compute_batch(plan.study.results, batch)
        if jobs is None:
            aggregate(plan.study)
            return pd.read_parquet(plan.study.results / "estimates.parquet").set_index("estimator")


def lacking(plan):
    return {(gap.cell.dgp.name, each[1].name) for gap in plan.gaps for each in gap.estimates}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("sptmle.sweep.recheck.comparison.Workers", InThisProcess)
    return Folder(tmp_path / "study", monkeypatch)


@pytest.mark.parametrize("reader", READERS)
def test_a_changed_input_recomputes_the_estimator_that_reads_it_and_says_why(folder, reader):
    folder.write(f"def f(r): return {READERS[reader]}")
    folder.run()
    assert not folder.plan().gaps and not folder.plan().notes
    folder.set_x(2)
    assert set(folder.run(replicates=8).estimate["f"]) == {2}
    (note,) = folder.last.notes
    assert note.startswith("Recomputing estimator 'f'") and "was 1, and is now 2" in note
    recomputed = [gap for gap in folder.last.gaps if gap.replicates[0] == 1]
    assert [each[1].name for gap in recomputed for each in gap.estimates] == ["f"]
    assert not folder.plan().gaps and not folder.plan().notes


def test_a_changed_dgp_gets_new_rows_and_a_new_truth_and_other_dgps_keep_theirs(folder):
    folder.write(DGP.format(READERS["a folder"]) + "def f(r): return r.Y[r.A == 1].mean()")
    before = folder.run(dgps=[{"name": "mine", "plugin": "mine.py:dgp"}, "linear"])
    folder.set_x(5)
    after = folder.run()
    assert lacking(folder.last) == {("mine", "f"), ("mine", "difference")}
    is_mine = (after.dgp == "mine").to_numpy()
    assert set(after.truth[is_mine]) == {5}
    assert after.estimate.to_numpy() == pytest.approx(before.estimate.to_numpy() + 4 * is_mine)


def test_a_changed_estimator_is_told_from_a_dgp_that_has_not_changed(folder):
    folder.write(DGP.format(1) + "def f(r): return x()")
    folder.run(dgps=[{"name": "mine", "plugin": "mine.py:dgp"}])
    folder.set_x(2)
    assert lacking(folder.plan()) == {("mine", "f")}


def test_a_changed_learner_is_recomputed(folder):
    folder.write(
        "from sklearn.dummy import DummyRegressor\n"
        "class Constant(DummyRegressor):\n"
        "    def predict(self, X): return X[:, -1] * x() / 4 + 0.1\n"
        "def f(): return Constant()"
    )
    learned = {"method": "gcomp", "outcome_model": {"plugin": "mine.py:f"}, "variance": "none"}
    assert folder.run(estimators=[learned]).estimate.to_numpy() == pytest.approx(0.25)
    folder.set_x(2)
    assert folder.run().estimate.to_numpy() == pytest.approx(0.5)


def test_a_stale_truth_goes_even_if_no_row_is_left_to_show_it(folder):
    folder.write(DGP.format("x()"))
    folder.run(dgps=[{"name": "mine", "plugin": "mine.py:dgp"}], estimators=["difference"])
    shutil.rmtree(folder.path / "out" / "blocks")
    folder.set_x(3)
    assert set(folder.run().truth) == {3}


@pytest.mark.parametrize("jobs", [0, 1, None])
@pytest.mark.parametrize("is_undone", [False, True])
def test_an_interrupted_run_mixes_nothing_and_loses_nothing(folder, jobs, is_undone):
    folder.write("def f(r): return x()")
    folder.run()
    folder.set_x(2)
    finish(folder.plan(), jobs)
    folder.set_x(1 if is_undone else 2)
    assert set(folder.run().estimate["f"]) == {1 if is_undone else 2}
    left = 0 if is_undone or jobs is None else 6 - 2 * jobs
    assert sum(len(gap.replicates) for gap in folder.last.gaps) == left


@pytest.mark.parametrize(
    "source",
    [
        "def f(r): return np.random.default_rng().random()",
        "def f(r, calls=[]):\n    calls.append(1)\n    return len(calls)",
        "def f(r): return os.getpid()",
    ],
)
def test_a_plug_in_that_is_not_reproducible_is_named_and_kept(folder, source):
    folder.write(source)
    folder.run()
    plan = folder.plan()
    assert not plan.gaps and "not reproducible: estimator 'f'" in plan.notes[0]


def test_an_estimator_that_is_not_reproducible_hides_no_change_to_the_dgp(folder):
    folder.write(
        "def dgp(n, rng): return pd.DataFrame({'y': rng.normal(x(), 1, n)})\n"
        "def noisy(data): return np.random.default_rng().random()\n"
        "def mean(data):\n    time.sleep(0.01)\n    return data.y.mean()"
    )
    dgps = [{"name": "mine", "generate": "mine.py:dgp", "truth": {"ate": 0}}]
    folder.run(dgps=dgps, estimators=[{"analyse": f"mine.py:{name}"} for name in ("noisy", "mean")])
    folder.set_x(2)
    folder.run()
    assert lacking(folder.last) == {("mine", "noisy"), ("mine", "mean")}
    assert "not reproducible: estimator 'noisy'." in folder.last.notes[1]
    folder.set_x(1)
    assert not folder.plan().gaps


def test_what_is_too_slow_to_compare_follows_the_rest_of_its_grid(folder):
    folder.write("def f(r, wait):\n    time.sleep(wait)\n    return x()")
    folder.run(replicates=1, estimators=[{"plugin": "mine.py:f", "grid": {"wait": [0, 2.1]}}])
    folder.set_x(2)
    assert len(lacking(folder.plan(recheck_seconds=2))) == 2


def test_rounding_and_timings_are_no_change(folder):
    folder.write("def f(r): return {'estimate': 1 + 1e-10 * x(), 'took': time.time()}")
    folder.run()
    folder.set_x(2)
    assert not folder.plan().gaps and not folder.plan().notes


@pytest.mark.parametrize("fault", ["raise ValueError", "os._exit(1)"])
def test_a_failure_goes_when_its_cause_is_mended(folder, fault):
    folder.write(f"def f(r):\n    if x() == 2: return 5\n    {fault}")
    assert folder.run().error["f"].notna().all() and not folder.plan().gaps
    folder.set_x(2)
    assert set(folder.run().estimate["f"]) == {5}


def test_workers_that_differ_from_this_machine_are_not_recomputed_for_ever(folder):
    folder.write("def f(r): return x()")
    folder.run()
    for is_recomputed in True, False:
        folder.set_x(2)
        plan = folder.plan()
        assert bool(plan.gaps) == is_recomputed
        folder.set_x(1)
        sandbox().close()
        finish(plan)
    assert "The workers may have other files" in plan.notes[0]


def test_the_check_ends_in_time_and_says_what_it_skipped(folder):
    folder.write("def f(r):\n    time.sleep(600 * (x() - 1))\n    return 1")
    folder.run()
    folder.set_x(2)
    started = time.monotonic()
    for seconds in 0, 0.3:
        plan = folder.plan(recheck_seconds=seconds)
        assert not plan.gaps and "Skipped the check of estimator 'f'" in plan.notes[0]
    assert time.monotonic() - started < 300


@pytest.mark.parametrize("declared", ["x.txt", "parts"])
def test_a_declared_input_needs_no_time_and_declaring_it_costs_nothing(folder, declared, tmp_path):
    folder.write("def f(r): return x()")
    folder.run()
    folder.run(inputs=[declared], recheck_seconds=0)
    assert not folder.last.gaps
    folder.path = shutil.copytree(folder.path, tmp_path / "moved")
    assert not folder.plan().gaps
    folder.set_x(2)
    assert set(folder.run().estimate["f"]) == {2}
    assert f"Recomputing estimator 'f', since {declared} changed." in folder.last.notes
    (plugin,) = json.loads((folder.path / "out" / "provenance.json").read_text())["plugins"]
    assert list(plugin["data_files"]) == [declared]
    assert declared == "parts" or plugin["data_files"][declared] == sha256(b"2").hexdigest()
    write_stamp(folder.path / "out", "aggregate", folder.last.study_digest)
    folder.set_x(1)
    assert "aggregate" in folder.plan().stale_stages and not folder.plan().gaps


def test_an_input_that_changes_during_a_run_reaches_no_table(folder):
    folder.write("def f(r): return x()")
    plan = folder.plan(inputs=["x.txt"], recheck_seconds=0)
    folder.set_x(2)
    with pytest.raises(InputError, match=r"x\.txt changed during the run"):
        finish(plan)
    folder.set_x(1)
    assert set(folder.run().estimate["f"]) == {1}


def test_an_input_may_not_hold_the_results(folder):
    folder.write("def f(r): return 1")
    with pytest.raises(InputError, match="holds the results"):
        folder.plan(inputs=["."])


def test_a_revision_that_stored_nothing_is_no_evidence_against_the_workers(folder):
    folder.write("def f(r): return x()")
    for value, jobs in (1, None), (2, 0), (3, None):
        folder.set_x(value)
        finish(folder.plan(), jobs)
    folder.set_x(2)
    assert set(folder.run().estimate["f"]) == {2}


def test_the_same_code_in_two_folders_must_give_the_same_numbers(folder, tmp_path):
    folder.write("def f(r): return x()")
    shutil.copytree(folder.path, tmp_path / "other")
    folder.plan(estimators=[{"name": n, "plugin": f"../{n}/mine.py:f"} for n in ("study", "other")])
    folder.set_x(2)
    with pytest.raises(InputError, match="same code in two folders"):
        folder.plan()


def test_the_files_that_old_blocks_list_still_decide_which_count(tmp_path):
    path = shutil.copytree(Path(__file__).parents[1] / "releases", tmp_path / "old") / "259257a"
    overrides = {"results": str(path / "stored" / "plug_ins"), "recheck_seconds": 0}
    (path.parent / "shift.txt").write_text("7")
    plan = make_plan(load_study(path / "plug_ins.yaml", overrides), InThisProcess())
    assert ("linear", "fragile") in lacking(plan) and ("linear", "difference") not in lacking(plan)
    assert set(finish(plan).truth.round(3)) == {0, 7, 8}

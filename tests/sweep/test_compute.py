"""Real plug-ins that crash, hang, are killed, or return more than an estimate."""

from dataclasses import replace

import numpy as np
import psutil
import pytest

from sptmle.study.replicate import run_replicate
from sptmle.sweep.plan.gaps import find_gaps
from sptmle.sweep.run import pilot
from sptmle.sweep.run.compute import compute_batch
from sptmle.sweep.run.isolation import sandbox
from sptmle.sweep.run.workers import JobError

HEAD = "import os, signal, subprocess, sys, time\nHERE = os.path.dirname(__file__)\n"


@pytest.fixture
def study_of(make_study, tmp_path):
    """A study whose second estimator runs this line on the replicates that `unlucky` lists."""

    def make(line, **changes):
        source = f"{HEAD}def f(r):\n    if r.W[0, 0] > 0:\n        {line}\n    return r.W[0, 0]\n"
        (tmp_path / "mine.py").write_text(source)
        estimators = ["hal", {"plugin": f"{tmp_path}/mine.py:f"}, "tmle"]
        return make_study(tmp_path / "out", **{"seed": 3, "estimators": estimators} | changes)

    return make


@pytest.fixture
def unlucky(study_of):
    study = study_of("pass")
    rows = [
        run_replicate(3, study.dgps[0], 50, k, "ate", study.estimators[1:2]) for k in range(1, 5)
    ]
    found = [row["replicate"] for (row,) in rows if row["estimate"] > 0]
    assert 0 < len(found) < 4
    return found


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("os._exit(0)", "the estimator crashed its process (exit status 0)"),
        ("os.abort()", "the estimator crashed its process (Abort"),
        ("os.fork() and os._exit(3); time.sleep(3); os._exit(0)", "(exit status 3)"),
        ("time.sleep(99)", "the estimator ran longer than replicate_timeout (1 s)"),
    ],
)
def test_a_crash_or_a_hang_costs_one_estimate(study_of, finish, unlucky, line, cause):
    study = study_of(line, replicate_timeout=1)
    rows = finish(study)
    failed = rows.dropna(subset="error")
    assert list(failed.replicate) == unlucky and set(failed.estimator) == {"f"}
    assert all(cause in each for each in failed.error)
    built_in = study.estimators[::2]
    alone = [run_replicate(3, study.dgps[0], 50, k, "mean1", built_in) for k in range(1, 5)]
    expected = [row["estimate"] for replicate in alone for row in replicate]
    assert list(rows.estimate[rows.estimator != "f"]) == expected


def test_a_program_that_hangs_is_stopped_and_more_time_recomputes_only_timeouts(
    study_of, finish, unlucky, tmp_path
):
    line = "os.path.exists(HERE + '/fast') or subprocess.run(['sleep', '98.7'])"
    study = study_of(line, replicate_timeout=0.5)
    finish(study)
    programs = [each.info["cmdline"] for each in psutil.process_iter(["cmdline"])]
    assert ["sleep", "98.7"] not in programs
    assert find_gaps(study) == find_gaps(replace(study, replicate_timeout=0.1)) == []

    study = replace(study, replicate_timeout=60)
    gaps = find_gaps(study)
    assert [number for gap in gaps for number in gap.replicates] == unlucky
    assert {estimator.name for gap in gaps for _, estimator, _ in gap.estimates} == {"f"}
    (tmp_path / "fast").touch()
    assert finish(study).error.isna().all()


@pytest.mark.parametrize("name", ["SIGKILL", "SIGTERM", "SIGSEGV"])
def test_a_signal_that_does_not_recur_leaves_no_failure(study_of, finish, tmp_path, name):
    kill = f"(os.mkdir(HERE + '/once'), os.kill(os.getpid(), signal.{name}))"
    rows = finish(study_of(f"os.path.exists(HERE + '/once') or {kill}"))
    assert (tmp_path / "once").exists() and rows.error.isna().all()


def test_a_process_that_is_always_killed_stops_the_job_and_keeps_its_checkpoints(
    study_of, unlucky, monkeypatch
):
    # Else quick replicates die unsent with the process.
    monkeypatch.setattr("sptmle.sweep.run.isolation.BUNDLE_SECONDS", -1)
    monkeypatch.setattr("sptmle.sweep.run.compute.CHECKPOINT_SECONDS", (0, 0))
    sandbox().close()
    study = study_of("os.kill(os.getpid(), 9)", replicates=unlucky[0])
    assert unlucky[0] > 1
    with pytest.raises(JobError, match=f"'f' on replicate {unlucky[0]} .* short of memory"):
        compute_batch(study.results, *find_gaps(study))
    assert [list(gap.replicates) for gap in find_gaps(study)] == [unlucky[:1]]


def test_a_dgp_that_crashes_fails_its_replicate(make_study, finish, tmp_path):
    (tmp_path / "mine.py").write_text(
        f"{HEAD}def f(draw):\n    W = draw.uniform(-1, 1)\n"
        "    if draw.n == 50 and W[0] > 0: os._exit(1)\n"
        "    return {'covariates': [W], 'propensity': 0.5, 'outcome': lambda A: draw.normal(A, 1)}"
    )
    dgps = [{"name": "mine", "plugin": f"{tmp_path}/mine.py:f"}]
    rows = finish(make_study(tmp_path, replicates=8, dgps=dgps, estimators=["hal", "tmle"]))
    assert set(rows.error.dropna()) == {"the DGP crashed its process (exit status 1)"}
    assert set(rows.groupby("replicate").error.count()) == {0, 2}


def test_other_outputs_are_columns_that_never_replace_ours(study_of, finish, unlucky):
    outputs = {"estimate": 9, "k": 1, "n": 2, "seconds": 3, "plugin:n": 4, "p_value": 0.5}
    study = study_of(f"return {outputs}")
    rows = finish(study)
    given = rows[rows.estimate == 9]
    assert list(given.replicate) == unlucky and rows.k.count() == len(unlucky)
    expected = {"k": 1, "n": 50, "plugin:n": 2, "plugin:seconds": 3, "plugin:plugin:n": 4}
    assert given.iloc[0][list(expected)].to_dict() == expected
    assert set(given.p_value) == {0.5} and given.seconds.max() < 3
    assert "k" not in finish(replace(study, estimators=study.estimators[:1]))


def test_seconds_and_the_forecast_are_measured(study_of, finish, tmp_path, monkeypatch):
    (tmp_path / "slow.py").write_text(f"{HEAD}def f(r):\n    time.sleep(0.15)\n    return 1")
    study = study_of("pass", estimators=[{"plugin": f"{tmp_path}/slow.py:f"}], replicates=2)
    assert np.all(finish(study).seconds >= 0.15)
    (gap,) = find_gaps(replace(study, replicates=1002))
    forecast = pilot.measure([gap], 5)
    assert forecast.seconds(gap) >= 150 and not forecast.is_lower_bound

    monkeypatch.setattr(pilot, "PATIENCE_SECONDS", 0.01)
    forecast = pilot.measure([gap], 5)
    assert forecast.is_lower_bound and forecast.minutes_to_request([gap], 1) > 60


def test_an_import_on_first_use_is_not_the_estimators_time(study_of, finish, tmp_path):
    (tmp_path / "library").mkdir()
    (tmp_path / "library" / "heavy.py").write_text("import time\ntime.sleep(1)")
    line = "sys.path.append(HERE + '/library'); import heavy"
    rows = finish(study_of(line, replicate_timeout=0.5))
    assert rows.error.isna().all() and rows.seconds.max() < 1

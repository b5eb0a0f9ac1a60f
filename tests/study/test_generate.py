"""A study's own `generate`, `truth`, `analyse` and `roles`, in Python."""

import pickle
from math import isnan, log

import pandas as pd
import pytest

from sptmle import estimate
from sptmle.errors import InputError
from sptmle.study.replicate import Trial, draw, run_replicate

SIM = """
import warnings
import numpy as np
import pandas as pd

def draw(n, rng, effect=1, shape="flat"):
    age, site = rng.normal(size=n), rng.choice(["Bern", "Oslo", "Łódź"], n)
    drug = rng.random(n) < 1 / (1 + np.exp(-age))
    gain = effect + rng.normal(size=n)
    y = age + drug * gain + rng.normal(size=n)
    age[:3], y[3:5] = np.nan, np.nan
    data = pd.DataFrame({"age": age, "site": site, "drug": np.where(drug, "yes", "no"), "y": y})
    return {"data": data, "truth": {"sate": gain.mean()}}

def simulated(effect, rng, n=10_000):
    draws = rng.normal(effect, 1, n)
    return {"truth": draws.mean(), "se": draws.std() / n**0.5}

def shrinking(effect, n):
    return effect / n

def spoiler(data):
    data["y"] = 0.0
    warnings.warn("spoilt")
    warnings.warn("spoilt")
    return np.random.random()

def mean(data):
    return {"ate": {"estimate": data.y.mean(), "se": 1}}
"""
ROLES = {"treatment": "drug", "outcome": "y"}
MEAN = {"analyse": "sim.py:mean"}


@pytest.fixture
def made(study, write):
    def make(source="", estimand="ate", estimators=(MEAN,), top=None, **keys):
        write("sim.py", SIM + source)
        entry = {"name": "d", "generate": "sim.py:draw", "truth": {"ate": 1}} | keys
        return study(estimand=estimand, dgps=[entry], estimators=list(estimators), **top or {})

    return make


def rows(study, estimand="ate", n=80, replicate=1):
    return run_replicate(1, study.dgps[0], n, replicate, estimand, study.estimators)


def test_parameters_may_be_text_and_a_formula_may_use_them(made):
    parameters = {"effect": ["log(2)", 3], "shape": ["flat", "70/30"]}
    truth = {"ate": "ifelse(shape == 'flat', effect, -effect) + 50/n"}
    dgps = made(parameters=parameters, truth=truth).dgps
    assert [dgp.name for dgp in dgps[:2]] == [
        "d[effect=log(2),shape=flat]",
        "d[effect=log(2),shape=70/30]",
    ]
    found = [dgp.truth("ate", None, 50).value for dgp in dgps]
    assert found == pytest.approx([1 + log(2), 1 - log(2), 4, -2])
    assert len({dgp.truth_key("ate", None, n) for dgp in dgps for n in (50, 60)}) == 8


def test_a_truth_function_is_seeded_and_gets_n_only_if_it_needs_it(made):
    truth = {"ate": "sim.py:simulated", "local": "sim.py:shrinking"}
    (dgp,) = made(parameters={"effect": 2, "shape": "flat"}, truth=truth).dgps
    simulated = dgp.truth("ate", None, 50)
    assert simulated.value == pickle.loads(pickle.dumps(dgp)).truth("ate", None, 9).value
    assert abs(simulated.value - 2) < simulated.error == pytest.approx(0.0329, rel=0.03)
    assert dgp.truth_key("ate", None, 50) == dgp.truth_key("ate", None, 9)
    assert dgp.truth_key("local", None, 50) != dgp.truth_key("local", None, 9)
    assert dgp.truth("local", None, 50).value == 0.04


def test_neither_truths_nor_roles_change_the_tables(made):
    plain, other, with_roles = (
        made(**keys).dgps[0] for keys in ({}, {"truth": {"ate": 2}}, {"roles": ROLES})
    )
    assert plain.fingerprint == other.fingerprint != with_roles.fingerprint
    pd.testing.assert_frame_equal(draw(1, plain, 30, 1).table(), draw(1, with_roles, 30, 1).table())


def test_each_row_has_its_replicates_own_truth_and_an_estimator_may_skip_an_estimand(made):
    study = made(estimand=["ate", "sate"], estimators=[MEAN, "difference"], roles=ROLES)
    assert study.dgps[0].truth("sate", None, 50).per_sample
    skipped, first = rows(study, "sate")
    assert skipped["unanswered"] and "truth" not in rows(study)[1]
    assert first["estimate"] == rows(study)[1]["estimate"]
    assert first["truth"] != rows(study, "sate", replicate=2)[1]["truth"]


def test_the_only_truth_that_is_not_declared_needs_no_name(made):
    source = "\ndef bare(n, rng):\n    return draw(n, rng) | {'truth': n / 2}"
    study = made(source, ["ate", "own"], [{"analyse": "sim.py:spoiler"}], generate="sim.py:bare")
    assert rows(study, "own")[0]["truth"] == 40 and "truth" not in rows(study)[0]
    with pytest.raises(InputError, match="must name its estimands"):
        made(source, ["one", "two"], generate="sim.py:bare")


def test_analyse_is_called_once_on_its_own_copy_with_a_seed(made):
    source = "\ncalls = []\ndef counted(data):\n    calls.append(1)\n    return len(calls)\n"
    estimators = [{"analyse": "sim.py:spoiler"}, MEAN, {"analyse": "sim.py:counted"}]
    study = made(source, ["ate", "sate"], estimators)
    spoiler, mean, counted = study.estimators
    trial = Trial(1, study.dgps[0], 80, 1)
    first = trial.row("ate", spoiler)
    assert first["warnings"] == trial.row("sate", spoiler)["warnings"] == "spoilt"
    assert trial.row("ate", mean)["estimate"] == draw(1, study.dgps[0], 80, 1).table().y.mean() != 0
    assert [trial.row(name, counted)["estimate"] for name in ("ate", "sate")] == [1, 1]
    assert (
        rows(study)[0]["estimate"] == first["estimate"] != rows(study, replicate=2)[0]["estimate"]
    )


@pytest.mark.parametrize("missing", ["adjust", "drop"])
def test_roles_read_a_table_as_estimate_does(made, missing):
    settings = {"outcome_model": "glm", "propensity": "glm", "variance": "influence"}
    settings["propensity_bound"] = 0.01
    study = made(estimators=[{"method": "tmle", "missing": missing, **settings}], roles=ROLES)
    table = draw(1, study.dgps[0], 200, 1).table()
    theirs = estimate(table, **ROLES, missing=missing, estimators=["tmle"], **settings).to_frame()
    (ours,) = rows(study, n=200)
    assert [ours["estimate"], ours["se"]] == pytest.approx(
        [theirs.estimate.iloc[0], theirs.se.iloc[0]]
    )


FOLLOWED = """
def followed(n, rng):
    drug, old = rng.random((2, n)) < 0.5
    months, lost = rng.exponential(1 + drug * old), rng.exponential(3, n)
    end = np.where(months < lost, "died", "lost")
    return pd.DataFrame({"drug": drug, "old": old, "months": np.minimum(months, lost), "end": end})
"""


def test_roles_take_a_time_and_a_subgroup(made):
    roles = {"treatment": "drug", "outcome": "end", "event": "died", "censored": "lost"}
    roles |= {"time": "months", "subgroup": "old"}
    study = made(
        FOLLOWED,
        estimators=["difference"],
        top={"horizon": 1},
        generate="sim.py:followed",
        roles=roles,
    )
    table = draw(1, study.dgps[0], 400, 1).table().query("old").sort_values("months")
    survival = []
    for _, arm in table.groupby("drug"):
        died = (arm.end == "died") & (arm.months <= 1)
        survival.append((1 - died / [*range(len(arm), 0, -1)]).prod())
    assert rows(study, n=400)[0]["estimate"] == pytest.approx(survival[0] - survival[1])


def test_a_count_that_happens_to_have_two_values_is_still_a_count(made):
    source = """
def counts(n, rng):
    return pd.DataFrame({"drug": np.arange(n) % 2, "y": 5 * (np.arange(n) % (2 if n < 50 else 3))})
"""
    study = made(source, estimators=["difference"], generate="sim.py:counts", roles=ROLES)
    assert rows(study, n=20)[0]["estimate"] == pytest.approx(5)


def test_several_arms_have_a_truth_and_a_result_each(made):
    source = """
def doses(n, rng):
    dose = np.resize(["none", "low", "high"], n)
    return pd.DataFrame({"dose": dose, "y": (dose == "low") + 3 * (dose == "high") + rng.random(n)})

def by_arm(data):
    means = data.groupby("dose").y.mean()
    return (means - means["none"]).to_dict()
"""
    roles = {"treatment": "dose", "outcome": "y", "control": "none"}
    keys = {"generate": "sim.py:doses", "roles": roles}
    estimators = [{"analyse": "sim.py:by_arm"}, "difference", {"analyse": "sim.py:spoiler"}]
    study = made(source, estimators=estimators, truth={"ate": {"low": 1, "high": 3}}, **keys)
    (dgp,) = study.dgps
    trial = Trial(1, dgp, 300, 1)
    assert sorted(dgp.arms) == ["high", "low"]
    for arm in dgp.arms:
        own, ours, armless = (trial.row("ate", each, arm) for each in study.estimators)
        assert ours["estimate"] == pytest.approx(own["estimate"])
        assert own["estimate"] == pytest.approx(dgp.truth("ate", arm, 300).value, abs=0.15)
        assert "no result for the arm" in armless["error"]
    with pytest.raises(InputError, match="no truth of ate for the arm"):
        made(source, **keys)


def test_analyse_sees_a_formula_dgps_sample_and_design(study, write):
    write("sim.py", "def f(data):\n    return {'estimate': data.Y.mean(), **data.nunique()}")
    dgp = {
        "name": "d",
        "clusters": {"size": 5},
        "covariates": {"W": "normal(0, 1)"},
        "treatment": "bernoulli(0.5)",
        "outcome": "normal(W, 1)",
    }
    mine = study(dgps=[dgp], estimators=[{"analyse": "sim.py:f"}])
    (row,) = rows(mine, "mean1", n=10)
    assert row["estimate"] == pytest.approx(draw(1, mine.dgps[0], 10, 1).sample().Y.mean())
    assert [row[f"plugin:{name}"] for name in ("W", "A", "cluster")] == [50, 2, 10]


def test_a_built_in_estimator_may_ignore_the_design_and_drop_rows(study):
    dgp = {
        "name": "d",
        "covariates": {"W": "normal(0, 1)"},
        "treatment": "bernoulli(0.5)",
        "outcome": "normal(W, 1)",
        "observed": {"W": "bernoulli(0.7)"},
        "sampled": "expit(Y)",
    }
    grid = {"use_design": [True, False], "missing": ["adjust", "drop"]}
    mine = study(estimand="ate", dgps=[dgp], estimators=[{"method": "difference", "grid": grid}])
    table = draw(1, mine.dgps[0], 80, 1).table()
    expected = []
    for data in table, table.dropna():
        for weights in data.weight, data.weight**0:
            means = (data.Y * weights).groupby(data.A).sum() / weights.groupby(data.A).sum()
            expected.append(means[1] - means[0])
    assert [row["estimate"] for row in rows(mine)] == pytest.approx(expected)
    assert len({each.fingerprint for each in mine.estimators}) == 4
    assert (
        mine.estimators[0].fingerprint == study(estimators=["difference"]).estimators[0].fingerprint
    )


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ("{'est': 1, 'se': 2}", "it has only est, se"),
        ("{'ATE': 1}", "it has only ATE"),
        ("None", "must return a number"),
        ("data", "a DataFrame as its estimate"),
        ("1 / 0", "the plug-in raised ZeroDivisionError"),
    ],
)
def test_a_wrong_answer_is_a_failure_and_never_a_skipped_row(made, returned, cause):
    (row,) = rows(
        made(f"\ndef f(data):\n    return {returned}", estimators=[{"analyse": "sim.py:f"}])
    )
    assert cause in row["error"] and isnan(row["estimate"])


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ("1 / 0", "raised ZeroDivisionError"),
        ("np.ones(3)", "must return a data frame"),
        ("made['data']", "gave no truth for sate"),
        ("made | {'truth': {'sate': np.nan}}", "must be one finite number"),
    ],
)
def test_a_dgp_that_goes_wrong_on_a_replicate_fails_it(made, returned, cause):
    source = (
        f"\ndef f(n, rng):\n    made = draw(n, rng)\n    return made if n == 50 else {returned}"
    )
    (row,) = rows(made(source, "sate", generate="sim.py:f"), "sate")
    assert row["error"].startswith("the DGP failed") and cause in row["error"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"estimand": "rmst"}, "no truth for the estimand 'rmst'. Choose from 'ate', 'sate'"),
        ({"estimators": ["tmle"]}, "it has no `roles`"),
        ({"roles": ROLES | {"outcome": "Y2"}}, "roles: There is no column 'Y2'"),
        ({"roles": ROLES | {"time": "age"}}, "needs a `horizon`"),
        ({"roles": ROLES | {"treatment": "site"}}, "`control: LABEL` under `roles`"),
        ({"truth": {"ate": "efect"}, "parameters": {"effect": 1}}, "Did you mean 'effect'"),
        ({"truth": {"ate": "normal(0, 1)"}}, "draws a random number"),
        ({"truth": {"ate": "1/0"}}, "finite"),
        ({"truth": {"ate": "sim.py:simulated"}}, "missing a required argument: 'effect'"),
        ({"truth": {"ate": "sim.py"}}, "FILE.py:FUNCTION"),
        ({"parameters": {"size": 1}}, r"is called with \(n, rng, size\)"),
        ({"outcome": "y"}, "Name its columns under `roles`"),
        ({"estimators": [MEAN | {"missing": "drop"}]}, "takes no missing"),
        ({"estimators": [MEAN | {"inputs": ["gone.csv"]}]}, "no file or folder"),
        (
            {"truth": {"mine": 1}, "estimand": "mine", "roles": ROLES, "estimators": ["tmle"]},
            "estimates none of the study's estimands",
        ),
    ],
)
def test_a_mistake_stops_the_study_before_any_job(made, keys, message):
    with pytest.raises(InputError, match=message):
        made(**keys)


def test_a_generate_that_hangs_cannot_hang_the_reading_of_the_study(made):
    source = "\ndef f(n, rng):\n    while True: pass"
    with pytest.raises(InputError, match="longer than replicate_timeout"):
        made(source, generate="sim.py:f", roles=ROLES, top={"replicate_timeout": 0.02})

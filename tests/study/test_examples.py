import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from causaldata import nhefs_complete
from scipy.special import expit

from sptmle.study.config import load_study
from sptmle.study.replicate import draw_sample, run_replicate

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "config" / "examples"


def estimates(study, n, replicate=1, methods=""):
    """By estimator, on the last DGP, for those whose names start as given."""
    chosen = [each for each in study.estimators if each.name.startswith(methods)]
    rows = run_replicate(study.seed, study.dgps[-1], n, replicate, study.estimands[0], chosen)
    return {each.name: row["estimate"] for each, row in zip(chosen, rows, strict=True)}


@pytest.mark.parametrize("name", ["overlap_grid", "plug_ins", "nhefs_plasmode"])
def test_an_example_gives_estimates_near_its_truth(name, tmp_path):
    folder = shutil.copytree(EXAMPLES, tmp_path / "examples")
    if name == "nhefs_plasmode":
        nhefs_complete.load_pandas().data.to_csv(folder / "nhefs.csv", index=False)
    study = load_study(folder / f"{name}.yaml")
    truth = study.dgps[-1].truth(study.estimands[0], None, 50)
    for estimate in estimates(study, 200).values():
        assert estimate == pytest.approx(truth.value, abs=4 * np.sqrt(truth.bound / 200))


def kang_schafer_sample(rng, n):
    z = rng.standard_normal((n, 4))
    z1, z2, z3, z4 = z.T
    x = [np.exp(z1 / 2), z2 / (1 + np.exp(z1)) + 10, (z1 * z3 / 25 + 0.6) ** 3, (z2 + z4 + 20) ** 2]
    a = rng.random(n) < expit(z @ [-1, 0.5, -0.25, -0.1])
    y = 210 + z @ [27.4, 13.7, 13.7, 13.7] + 20 * a + rng.standard_normal(n)
    return np.column_stack([*x, z]), a, y


def gcomp_and_ipw(w, a, y):
    results = {}
    for label, columns in ("right", w[:, 4:]), ("wrong", w[:, :4]):
        x = np.column_stack([np.ones(len(a)), columns])
        results[f"gcomp[Q={label}]"] = np.linalg.lstsq(np.column_stack([a, x]), y)[0][0]
        beta = np.zeros(5)
        for _ in range(10):
            g = expit(x @ beta)
            beta += np.linalg.solve(x.T * g * (1 - g) @ x, x.T @ (a - g))
        means = [np.average(y, weights=weights) for weights in (a / g, (1 - a) / (1 - g))]
        results[f"ipw[g={label}]"] = means[0] - means[1]
    return results


def test_kang_and_schafers_study_agrees_with_numpy():
    study, rng = load_study(EXAMPLES / "kang_schafer.yaml"), np.random.default_rng(0)
    assert len(study.estimators) == 16
    assert study.dgps[0].truth("ate", None, 50).value == pytest.approx(20)
    samples = [draw_sample(study.seed, study.dgps[0], 200, number) for number in range(1, 201)]
    ours = pd.DataFrame(gcomp_and_ipw(each.W, each.A, each.Y) for each in samples)
    # The estimators, on the same samples.
    for number in 1, 2, 3:
        built_in = estimates(study, 200, number, ("gcomp", "ipw"))
        assert built_in == pytest.approx(ours.loc[number - 1].to_dict(), abs=1e-5)
    # The DGP, against samples that owe nothing to the formulas.
    theirs = pd.DataFrame(gcomp_and_ipw(*kang_schafer_sample(rng, 200)) for _ in range(200))
    assert (abs(ours.mean() - theirs.mean()) < 3.5 * np.hypot(ours.sem(), theirs.sem())).all()


def test_only_the_doubly_robust_survive_a_wrong_model():
    # At this size a standard error is under 0.02, and leaving out W2 costs about 0.6.
    found = estimates(load_study(EXAMPLES / "double_robustness.yaml"), 20_000)
    biased = [found.pop(name) for name in ("gcomp[Q=wrong]", "ipw[g=wrong]")]
    assert min(biased) > 1.5
    assert list(found.values()) == pytest.approx([1] * 6, abs=0.06)


def test_only_the_oracle_survives_a_mismeasured_confounder():
    found = estimates(load_study(EXAMPLES / "hidden_variables.yaml"), 20_000)
    assert found["oracle"] == pytest.approx(1, abs=0.06)
    assert found["fitted"] > 1.3


def test_the_clinics_effect_is_one_plus_the_correlation():
    clinic = load_study(EXAMPLES / "plug_ins.yaml").dgps[-1]
    assert clinic.name == "clinic[correlation=0.6]"
    assert clinic.truth("ate", None, 50).value == pytest.approx(1.6, abs=1e-4)


@pytest.mark.parametrize(
    "estimand", ["mean0", "mean1", "ate", "att", "atc", "risk_ratio", "odds_ratio"]
)
def test_aipw_is_the_arms_means_when_no_covariate_varies(study, dgp, estimand):
    trial = dgp(covariates={"W": "1"}, outcome="bernoulli(0.3 + 0.3*A)")
    estimators = study(estimators=[{"plugin": f"{EXAMPLES}/aipw.py:aipw"}]).estimators
    (row,) = run_replicate(1, trial, 400, 1, estimand, estimators)
    sample = draw_sample(1, trial, 400, 1)
    arms = [sample.Y[arm == sample.A] for arm in (0, 1)]
    (m0, v0), (m1, v1) = ((y.mean(), y.var() / len(y)) for y in arms)
    estimate, variance = {
        "mean0": (m0, v0),
        "mean1": (m1, v1),
        **dict.fromkeys(["ate", "att", "atc"], (m1 - m0, v0 + v1)),
        "risk_ratio": (m1 / m0, v0 / m0**2 + v1 / m1**2),
        "odds_ratio": (m1 / m0 * (1 - m0) / (1 - m1), sum(1 / y.var() / len(y) for y in arms)),
    }[estimand]
    assert row["estimate"] == pytest.approx(estimate, rel=1e-5)
    assert row["se"] == pytest.approx(np.sqrt(variance), rel=0.03)


@pytest.mark.parametrize("estimand", ["ate", "att", "atc"])
def test_aipw_is_the_built_in_until_its_weights_are_capped(study, dgp, estimand):
    plugin = {"plugin": f"{EXAMPLES}/aipw.py:aipw", "grid": {"quantile": [1, 0.5]}}
    estimators = study(estimators=["aipw", plugin]).estimators
    confounded = dgp(treatment="bernoulli(expit(2*W))", outcome="normal(W + A*W, 1)")
    rows = run_replicate(1, confounded, 100, 1, estimand, estimators)
    built_in, uncapped, capped = (row["estimate"] for row in rows)
    assert uncapped == pytest.approx(built_in)
    assert capped != pytest.approx(built_in)

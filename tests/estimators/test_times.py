"""Censored times and competing events, against R's survival and riskRegression."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from sptmle import EstimationError, InputError
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.records import Sample
from sptmle.estimators.run import find_effect, infer
from sptmle.estimators.settings import Settings
from sptmle.estimators.times.curves import risk_curves

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
GLM = {"outcome_model": "glm", "propensity": "glm"}
METHODS = ("difference", "gcomp", "ipw", "aipw", "tmle", "sptmle", "weighted_tmle", "tilted_tmle")


@pytest.fixture(scope="module")
def r(reference):
    return {name: np.array(values, float) for name, values in reference("survival.json").items()}


def cohort(r, competing=False, covariates=True):
    W, names = np.c_[r["W1"], r["W2"]][:, : 2 * covariates], ("W1", "W2")[: 2 * covariates]
    Y = r["cause"] if competing else r["cause"].clip(0, 1)
    return Sample(W, r["A"], Y, True, names, times=r["time"], horizon=3.0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "estimand", "competing"),
    [("risk", "ate", False), ("rmst", "rmst", False), ("incidence", "ate", True)],
)
def test_with_no_covariates_it_is_rs_survival(r, run, method, name, estimand, competing):
    result = run(cohort(r, competing, False), method, estimand, variance="influence", **GLM)
    assert result.arm_means == pytest.approx(r[name], abs=1e-7)
    assert result.se == pytest.approx(np.hypot(*r[f"{name}_se"]), rel=0.02)


@pytest.mark.parametrize("basis", ["auto", "hal"])
def test_flexible_learners_give_kaplan_meier_too(r, run, basis):
    result = run(cohort(r, covariates=False), "sptmle", basis=basis)
    assert result.arm_means == pytest.approx(r["risk"], abs=1e-6)


def test_weights_give_the_weighted_incidence(r, run):
    sample = replace(cohort(r, competing=True), weights=r["w"])
    assert run(sample, "difference").arm_means == pytest.approx(r["weighted"], abs=1e-9)


@pytest.mark.parametrize(("name", "competing"), [("ate", False), ("competing_ate", True)])
@pytest.mark.parametrize(
    ("method", "place"), [("gcomp", 0), ("ipw", 2), ("aipw", 4), ("tmle", 4), ("sptmle", 4)]
)
def test_with_covariates_it_is_near_risk_regression(r, run, name, competing, method, place):
    result, (value, se) = run(cohort(r, competing), method, **GLM), r[name][place : place + 2]
    assert result.estimate == pytest.approx(value, abs=se / 2)
    # R's own SE of the augmented estimator is half as large again as its SE of either part.
    assert result.se == pytest.approx(r[name][min(place, 2) + 1], rel=0.1)


def test_a_curve_is_kaplan_meiers_at_any_time(r):
    sample, estimator = cohort(r), Settings("difference").estimator
    fits = NuisanceFits(sample, 0)
    effect = find_effect(fits, replace(DEFINITIONS["ate"], until=1.0), estimator)
    assert [effect.of_arm(a).value for a in (0, 1)] == pytest.approx(r["curve"], abs=1e-9)
    for curve, risk in zip(risk_curves(fits, estimator), r["risk"], strict=True):
        assert (curve.times[-1], curve.risk[-1]) == pytest.approx((3, risk))
        assert (np.diff(curve.risk) >= 0).all()
        assert ((curve.low <= curve.risk) & (curve.risk <= curve.high)).all()


def test_each_subgroup_has_its_own_kaplan_meier(r, run):
    sample, estimator = cohort(r), Settings("difference").estimator
    fits = NuisanceFits(replace(sample, subgroups=r["W2"].astype(int)), 0)
    for group in 0, 1:
        effect = find_effect(fits, DEFINITIONS["rmst"], estimator, subgroup=group)
        alone = run(sample.take(r["W2"] == group), "difference", "rmst")
        assert effect.value == pytest.approx(alone.estimate)
        assert infer(effect, estimator).se == pytest.approx(alone.se, rel=0.03)


@pytest.mark.parametrize("estimand", ["ate", "att", "odds_ratio"])
@pytest.mark.parametrize("method", ["gcomp", "ipw", "aipw", "tmle"])
def test_one_period_with_no_censoring_is_a_binary_outcome(run, simulate, method, estimand):
    sample = simulate(0, 200).sample
    timed = replace(sample, times=2 - sample.Y, horizon=1.5)
    ours, plain = (run(each, method, estimand, **GLM) for each in (timed, sample))
    assert (ours.estimate, ours.se) == pytest.approx((plain.estimate, plain.se), rel=1e-6)


def test_sptmle_solves_the_efficient_score_and_those_of_the_hazards_basis(r, solve):
    """H is written out as 1{A = a} S(T) / (g G S(t))."""
    solution = solve(cohort(r), "sptmle")
    data, n, g = solution.problem.data, len(r["A"]), solution.propensity
    surviving = np.cumprod(1 - solution.fit.means.reshape(2, -1, n), axis=1)
    H = (surviving[:, -1:] / surviving).reshape(2, -1) / (g.of_arm * g.observation)
    Z = np.vstack([H * np.equal(data.A, [[0], [1]]), solution.outcome.basis.columns.T])
    terms = Z * data.outcome_weights * (data.y - data.in_own_arm(solution.fit.means))
    tolerances = terms.std(axis=1, ddof=1) / (np.sqrt(data.n) * np.log(data.n))
    assert solution.progress.steps > 0
    assert (np.abs(terms.mean(axis=1)) <= np.maximum(1.001 * tolerances, 1e-6)).all()
    assert solution.means == pytest.approx(1 - surviving[:, -1].mean(axis=1))


@pytest.mark.parametrize("blind", ["outcome_covariates", "propensity_covariates"])
@pytest.mark.parametrize("method", ["aipw", "tmle", "weighted_tmle"])
def test_one_right_model_is_enough_under_informative_censoring(run, method, blind):
    rng, n = np.random.default_rng(0), 20_000
    W = rng.integers(2, size=n) * 1.0
    A = 1.0 * (rng.random(n) < 0.3 + 0.4 * W)
    event, leaving = rng.exponential(1 / np.array([0.3 * np.exp(W - A / 2), 0.1 + 0.5 * W]))
    times, Y = np.minimum(event, leaving), 1.0 * (event < leaving)
    sample = Sample(W[:, None], A, Y, True, ("W",), times=times, horizon=2.0)
    rates = 0.3 * np.exp(np.array([0, 1]) - np.c_[[0, 0.5]])
    risks = 1 - np.exp(-2 * rates)
    for estimand, means in ("ate", risks), ("rmst", risks / rates):
        result = run(sample, method, estimand, **{blind: []}, **GLM)
        assert result.estimate == pytest.approx(np.diff(means.mean(axis=1))[0], abs=3 * result.se)
        assert abs(run(sample, "difference", estimand).estimate - result.estimate) > 8 * result.se


@pytest.mark.parametrize(
    ("changes", "method", "estimand", "error", "message"),
    [
        ({"horizon": 1e-3}, "tmle", "ate", EstimationError, "nobody has an event"),
        (
            {"Y": np.arange(400.0) % 200 // 199, "horizon": 99.0},
            "ipw",
            "ate",
            EstimationError,
            "past",
        ),
        ({"Y": np.arange(400.0) % 3}, "tmle", "rmst", InputError, "compete"),
        ({"times": None}, "tmle", "rmst", InputError, "for times to an event"),
        ({}, "kdpe", "ate", InputError, "not for censored times"),
        ({}, "relaxed_hal", "ate", InputError, "not for censored times"),
    ],
)
def test_what_cannot_be_estimated_is_named(r, run, changes, method, estimand, error, message):
    with pytest.raises(error, match=message):
        run(replace(cohort(r), **changes), method, estimand, **GLM)


@settings(max_examples=40)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(6, 60),
    causes=st.integers(1, 2),
    arms=st.integers(2, 3),
    design=st.sets(st.sampled_from(["weights", "clusters", "ties"])),
    outcome_model=st.sampled_from(["hal", "glm"]),
    outcome_fit=st.sampled_from(["pooled", "by_arm"]),
)
def test_any_cohort_gives_a_finite_answer_or_a_named_failure(
    run, seed, n, causes, arms, design, **options
):
    rng = np.random.default_rng(seed)
    W = rng.normal(size=(n, 2))
    times = rng.exponential(2 * expit(W[:, 0])).round(0 if "ties" in design else 9)
    A, Y = np.arange(n) % arms * 1.0, rng.integers(causes + 1, size=n) * 1.0
    weights = rng.uniform(1, 5, n) if "weights" in design else None
    clusters = np.arange(n) // 2 if "clusters" in design else None
    sample = Sample(W, A, Y, True, ("a", "b"), weights, clusters, times=times, horizon=1.0)
    for method in METHODS:
        try:
            result = run(sample, method, "ate" if Y.max() > 1 else "rmst", **options)
        except EstimationError as error:
            assert "not finite" not in str(error)
            continue
        assert result.ci_low <= result.estimate <= result.ci_high
        assert method == "aipw" or all(-1e-9 <= mean <= 1 + 1e-9 for mean in result.arm_means)

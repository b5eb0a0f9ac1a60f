from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sptmle import EstimationError
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.records import Sample
from sptmle.estimators.run import run_estimator
from sptmle.estimators.settings import Settings
from sptmle.estimators.targeting.problem import Problem

ESTIMANDS = [name for name, estimand in DEFINITIONS.items() if not estimand.is_time]
pytestmark = pytest.mark.filterwarnings("error")
PAPER_METHODS = ("hal", "relaxed_hal", "tmle", "sptmle", "tmle_irls")


def two_arms(control, treated, binary):
    """A trial with no covariates, for which the textbooks have formulas."""
    Y = np.concatenate([control, treated]).astype(float)
    A = np.repeat([0.0, 1.0], [len(control), len(treated)])
    return NuisanceFits(Sample(np.empty((len(Y), 0)), A, Y, binary), seed=0)


@pytest.mark.parametrize(
    ("method", "variance", "tolerance"),
    [
        ("tmle", "influence", 0.001),
        ("relaxed_hal", "delta", 0.001),
        ("sptmle", "plugin", 0.02),
        ("sptmle", "small_sample", 0.02),
        ("sptmle", "bootstrap", 0.15),
    ],
)
@pytest.mark.parametrize(
    ("estimand", "value", "se"),
    [
        ("mean1", 0.6, np.sqrt(0.24 / 400)),
        ("mean0", 0.25, np.sqrt(0.1875 / 600)),
        ("ate", 0.35, np.sqrt(0.24 / 400 + 0.1875 / 600)),
        ("risk_ratio", 2.4, np.sqrt(1 / 240 - 1 / 400 + 1 / 150 - 1 / 600)),
        ("odds_ratio", 4.5, np.sqrt(1 / 240 + 1 / 160 + 1 / 150 + 1 / 450)),
    ],
)
def test_a_two_by_two_table(method, variance, tolerance, estimand, value, se):
    fits = two_arms(np.arange(600) < 150, np.arange(400) < 240, binary=True)
    result = run_estimator(fits, estimand, Settings(method, variance=variance))
    assert result.estimate == pytest.approx(value, rel=1e-6)
    assert result.se == pytest.approx(se, rel=tolerance)
    if estimand.endswith("ratio"):
        # A score interval is only nearly symmetric.
        slack = 0.005 if variance == "small_sample" else 1e-6
        assert np.sqrt(result.ci_low * result.ci_high) == pytest.approx(value, rel=slack)


def test_small_sample_is_close_to_welch_in_a_trial():
    rng = np.random.default_rng(0)
    control, treated = rng.normal(0, 1, 80), rng.normal(4, 3, 20)
    settings = Settings("sptmle", variance="small_sample", level=0.9)
    result = run_estimator(two_arms(control, treated, binary=False), "ate", settings)
    welch = stats.ttest_ind(treated, control, equal_var=False).confidence_interval(0.9)
    assert (result.ci_low, result.ci_high) == pytest.approx(tuple(welch), abs=0.05)


def test_the_plugin_variance_uses_the_lasso_fit(simulate):
    fits, settings = simulate(1, 50), Settings("sptmle", variance="plugin")
    problem = Problem.of(fits.regressions, DEFINITIONS["mean1"].means(2), settings.estimator.models)
    Q, g = problem.outcome.predictions.means[1], problem.propensity
    expected = (np.mean(Q * (1 - Q) / g.of_arm[1]) + Q.var(ddof=1)) / 50
    assert run_estimator(fits, "mean1", settings).se ** 2 == pytest.approx(expected)


@pytest.mark.parametrize("variance", ["influence", "plugin", "small_sample", "bootstrap"])
def test_a_continuous_outcomes_units_carry_through(simulate, variance):
    fits = simulate(0, binary=False)
    rescaled = NuisanceFits(replace(fits.sample, Y=1000 * fits.sample.Y - 7), seed=0)
    settings = Settings("sptmle", variance=variance, bootstrap_samples=20)
    plain, scaled = (run_estimator(each, "ate", settings) for each in (fits, rescaled))
    assert (scaled.estimate, scaled.se) == pytest.approx(
        (1e3 * plain.estimate, 1e3 * plain.se), 1e-3
    )


def test_an_estimate_does_not_depend_on_the_others(simulate):
    estimators = [
        Settings("sptmle", outcome_fit="by_arm"),
        Settings("tmle", propensity="glm"),
        Settings("tmle", variance="bootstrap", bootstrap_samples=20),
        Settings("sptmle", num_knots=5),
        Settings("sptmle"),
    ]
    shared = simulate(0)
    together = [run_estimator(shared, "ate", each) for each in estimators]
    assert together == [run_estimator(simulate(0), "ate", each) for each in estimators]


def test_by_arm_ignores_the_other_arms_outcomes(simulate):
    fits, settings = simulate(0), Settings("sptmle", outcome_fit="by_arm")
    sample = fits.sample
    flipped = NuisanceFits(replace(sample, Y=np.where(sample.A, sample.Y, 1 - sample.Y)), seed=0)
    assert run_estimator(flipped, "mean1", settings) == run_estimator(fits, "mean1", settings)


@pytest.mark.parametrize(
    ("control", "treated", "estimand", "cause"),
    [
        ([0, 1, 1], [], "mean1", "nobody is treated"),
        ([], [0, 1, 1], "ate", "everybody is treated"),
        ([1, 1], [1, 1], "ate", "the outcome is constant"),
        ([0, 0], [0, 1], "risk_ratio", "no events"),
        ([0, 1], [1, 1], "odds_ratio", "only events"),
    ],
)
def test_a_failure_names_its_cause(control, treated, estimand, cause):
    with pytest.raises(EstimationError, match=cause):
        run_estimator(two_arms(control, treated, binary=True), estimand, Settings("sptmle"))


@settings(max_examples=200)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(2, 25),
    binary=st.booleans(),
    estimand=st.sampled_from(ESTIMANDS),
    outcome_fit=st.sampled_from(["pooled", "by_arm"]),
    propensity=st.sampled_from(["hal", "glm"]),
    solver=st.sampled_from(["steps", "newton"]),
    variance=st.sampled_from(["influence", "plugin", "small_sample"]),
)
def test_a_tiny_sample_gives_a_finite_answer_or_a_named_failure(
    seed, n, binary, estimand, **options
):
    rng = np.random.default_rng(seed)
    binary = binary or estimand == "odds_ratio"
    W = rng.normal(size=(n, 2)).round(rng.integers(3))
    A = (W[:, 0] + rng.choice([0, 1]) * rng.normal(size=n) > rng.normal()) * 1.0
    signal = W[:, 0] + rng.choice([0, 1]) * rng.normal(size=n)
    fits = NuisanceFits(Sample(W, A, (signal > 0) * 1.0 if binary else signal + 3, binary), seed)
    for each in [
        *(Settings(method, **options) for method in PAPER_METHODS),
        Settings("relaxed_hal", **options | {"variance": "delta"}),
    ]:
        try:
            result = run_estimator(fits, estimand, each)
        except EstimationError as error:
            assert "not finite" not in str(error)
            continue
        assert np.isfinite([result.estimate, result.se]).all()
        assert result.ci_low <= result.estimate <= result.ci_high
        assert not binary or estimand.endswith("ratio") or abs(result.estimate) <= 1

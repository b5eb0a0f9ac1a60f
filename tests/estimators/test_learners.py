from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.svm import LinearSVC

from sptmle import EstimationError, InputError
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.fitting.cache import Cache, Ledger
from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.fitting.tasks import Response
from sptmle.estimators.learners.cross_fitted import fold_numbers
from sptmle.estimators.learners.stack import simplex_weights
from sptmle.estimators.records import Sample
from sptmle.estimators.run import run_estimator
from sptmle.estimators.settings import METHODS, Settings
from sptmle.study.estimators.plugin import Replicate

ESTIMANDS = [name for name, estimand in DEFINITIONS.items() if not estimand.is_time]
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_a_scikit_learn_regressor_sees_the_outcomes_own_units(run, simulate):
    sample = simulate(0, binary=False).sample
    ridge = Ridge(alpha=30).fit(np.c_[sample.W, sample.A], sample.Y)
    result = run(sample, "gcomp", outcome_model=Ridge(alpha=30), variance="none")
    assert result.estimate == pytest.approx(ridge.coef_[-1])


def test_weights_reach_the_last_step_of_a_pipeline(run, simulate):
    sample = replace(simulate(0, binary=False).sample, weights=np.arange(1.0, 101))
    pipeline = make_pipeline(StandardScaler(), LinearRegression())
    by_name, by_model = (run(sample, "aipw", outcome_model=m) for m in ("glm", pipeline))
    assert by_model.estimate == pytest.approx(by_name.estimate)
    with pytest.raises(InputError, match="KNeighborsRegressor takes no sample_weight"):
        run(sample, "aipw", outcome_model=KNeighborsRegressor())


def test_an_interpolating_learner_does_not_shrink_the_default_interval(run, simulate):
    sample = simulate(0, 200, binary=False).sample
    sound = run(sample, "aipw", outcome_model="glm").se
    assert run(sample, "aipw", outcome_model=KNeighborsRegressor(1)).se > sound
    assert (
        run(sample, "aipw", outcome_model=KNeighborsRegressor(1), variance="influence").se < sound
    )


def test_each_fit_sees_only_its_covariates(pose, simulate):
    sample = simulate(0).sample
    both = pose(sample, "aipw", outcome_covariates=["W2"], propensity_covariates=["W1"])
    first, second = (pose(replace(sample, W=sample.W[:, [j]]), "aipw") for j in (0, 1))
    np.testing.assert_array_equal(both.propensity.of_arm[1], first.propensity.of_arm[1])
    np.testing.assert_array_equal(both.outcome.predictions.means, second.outcome.predictions.means)


def test_with_no_covariates_every_model_gives_the_difference(run, simulate):
    sample, blind = simulate(0).sample, {"outcome_covariates": [], "propensity_covariates": []}
    expected = run(sample, "difference").estimate
    for method in "gcomp", "ipw", "aipw", "tmle", "sptmle", "tmle2":
        result = run(sample, method, outcome_model="glm", **blind)
        assert result.estimate == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("outcome_fit", ["pooled", "by_arm"])
@pytest.mark.parametrize("model", ["hal", "glm", ["glm", LinearRegression()]])
def test_a_cross_fitted_value_ignores_its_own_fold(pose, simulate, model, outcome_fit):
    sample = simulate(0, binary=False).sample
    options = {"outcome_model": model, "cross_fit": 3, "outcome_fit": outcome_fit}
    before = pose(sample, "aipw", **options)
    fold = fold_numbers(before.fits.task(Response.TREATMENT, 1), 3) == 0
    Y = sample.Y.copy()
    Y[fold] = Y[fold][::-1]
    after = pose(replace(sample, Y=Y), "aipw", **options)
    is_same = before.outcome.predictions.means == after.outcome.predictions.means
    assert is_same[:, fold].all()
    assert not is_same[:, ~fold].any()


@pytest.mark.parametrize("outcome_fit", ["pooled", "by_arm"])
def test_the_oracle_is_the_dgps_own_function(run, simulate, outcome_fit):
    sample = simulate(0, binary=False).sample
    signal, A, Y = sample.W @ [1, 2], sample.A, sample.Y
    g, q = expit(signal), np.array([9 + signal, 10 + signal])
    known = replace(sample, oracle=SimpleNamespace(propensity=lambda: g, outcome=lambda: q))
    options = {"outcome_model": "oracle", "propensity": "oracle", "outcome_fit": outcome_fit}
    assert run(known, "gcomp", **options).estimate == pytest.approx(1)
    expected = 1 + np.mean(A / g * (Y - q[1]) - (1 - A) / (1 - g) * (Y - q[0]))
    assert run(known, "aipw", **options).estimate == pytest.approx(expected)
    resampled, plain = (run(known, "aipw", variance=v, **options) for v in ("bootstrap", None))
    assert resampled.se == pytest.approx(plain.se, rel=0.2)
    with pytest.raises(InputError, match="for studies only"):
        run(sample, "aipw", **options)


@given(seed=st.integers(0, 2**32), learners=st.integers(1, 5))
def test_stacking_weights_are_optimal_on_the_simplex(seed, learners):
    rng = np.random.default_rng(seed)
    errors = rng.normal(size=(learners, learners)) @ rng.normal(size=(learners, 30))
    weights = simplex_weights(errors)
    slopes = errors @ (weights @ errors)
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    np.testing.assert_allclose(slopes[weights > 0], slopes.min(), atol=1e-8)


def test_a_stack_finds_the_right_learner_and_distrusts_one_that_memorizes(pose, simulate):
    sample = simulate(0, 400, binary=False).sample
    truth = 9 + sample.W @ [1, 2] + np.c_[[0, 1]]

    def error(model):
        problem = pose(sample, "aipw", outcome_model=model)
        fitted = problem.data.low + problem.data.span * problem.outcome.predictions.means
        return np.mean((fitted - truth) ** 2)

    assert error([KNeighborsRegressor(1), "glm"]) < error("glm") + 0.01 < 0.05
    assert error(KNeighborsRegressor(1)) > 0.5


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("sptmle", {"outcome_model": RandomForestRegressor()}, "none in RandomForestRegressor"),
        ("sptmle", {"outcome_model": "oracle"}, "preserves the scores"),
        ("sptmle", {"cross_fit": 5}, "cross-fitted on 5 folds. Use tmle or aipw"),
        ("relaxed_hal", {"outcome_model": ["glm", "hal"]}, "none in a stack"),
        ("hal", {"outcome_model": "glm"}, "use gcomp"),
        ("undersmoothed_hal", {"cross_fit": 2}, "has its own basis"),
        ("tmle", {"outcome_model": "glm", "basis": PolynomialFeatures()}, "Keep one"),
        ("tmle", {"outcome_model": Ridge}, r"Pass an instance: Ridge\(\)"),
        ("tmle", {"outcome_model": "gml"}, "Did you mean 'glm'"),
        ("tmle", {"outcome_model": LogisticRegression()}, "the outcome is continuous"),
        ("tmle", {"propensity": LinearSVC()}, "no predict_proba"),
        ("tmle", {"propensity": Ridge()}, "no predict_proba"),
        ("tmle", {"outcome_covariates": ["w2"]}, "Did you mean 'W2'"),
        ("tmle", {"cross_fit": 1}, "at least 2"),
        ("tmle", {"smoothness_order": 2}, "0 or 1"),
        ("gcomp", {"variance": "delta"}, "unpenalized outcome model"),
        ("ipw", {"variance": "delta"}, "needs the propensity glm"),
        ("ipw", {"variance": "plugin"}, "not for ipw. Choose from 'welch'"),
        ("aipw", {"step_size": 0.1}, "aipw takes no step_size, which is for sptmle"),
        ("tmle", {"penalty": 2}, "which is for kdpe"),
        ("kdpe", {"penalty": 0}, "penalty must be a number above 0"),
    ],
)
def test_a_combination_with_no_meaning_is_refused(run, simulate, method, options, message):
    with pytest.raises(InputError, match=message):
        run(simulate(0, binary=False).sample, method, **options)


def test_estimands_share_fits_and_get_the_numbers_that_they_would_alone(simulate):
    shared, estimator = simulate(0), Settings("sptmle")
    together = [run_estimator(shared, estimand, estimator) for estimand in ESTIMANDS]
    assert together == [run_estimator(simulate(0), estimand, estimator) for estimand in ESTIMANDS]


def test_a_shared_value_is_charged_once_to_each_user(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("sptmle.estimators.fitting.cache.perf_counter", lambda: clock[0])
    cache = Cache(Ledger())

    def work(name, seconds, *needs):
        def make():
            for need in needs:
                work(*need)
            clock[0] += seconds

        cache.once(name, make)

    work("relaxed", 1, ("lasso", 10))
    assert cache.ledger.settle() == 0
    work("lasso", 10)
    assert cache.ledger.settle() == 10
    work("relaxed", 1)
    work("lasso", 10)
    work("other", 100)
    assert cache.ledger.settle() == 11


@settings(max_examples=60)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(3, 30),
    binary=st.booleans(),
    estimand=st.sampled_from(ESTIMANDS),
    design=st.sets(st.sampled_from(["weights", "clusters", "missing"])),
    outcome_model=st.sampled_from(["hal", "glm", ["glm", "hal"]]),
    propensity=st.sampled_from(["hal", "glm"]),
    outcome_fit=st.sampled_from(["pooled", "by_arm"]),
    cross_fit=st.sampled_from([None, None, 2]),
    smoothness_order=st.sampled_from([0, 1]),
)
def test_any_parts_give_a_finite_answer_or_a_named_failure(
    seed, n, binary, estimand, design, **options
):
    rng = np.random.default_rng(seed)
    binary = binary or estimand == "odds_ratio"
    W = rng.normal(size=(n, 2)).round(rng.integers(3))
    A, signal = W[:, 0] + rng.choice([0, 1], (2, 1)) * rng.normal(size=(2, n))
    Y = (signal > 0) * 1.0 if binary else signal + 3
    Y[("missing" in design) & (rng.random(n) < 0.2)] = np.nan
    weights = rng.uniform(1, 5, n) if "weights" in design else None
    clusters = np.arange(n) // 3 if "clusters" in design else None
    fits = NuisanceFits(Sample(W, (A > 0) * 1.0, Y, binary, ("a", "b"), weights, clusters), seed)
    for method in METHODS:
        try:
            chosen = Settings(method, bootstrap_samples=20, **options)
            if chosen.variance == "none":
                chosen = chosen.with_variance("small_sample")
            result = run_estimator(fits, estimand, chosen)
        except (InputError, EstimationError) as error:
            assert "not finite" not in str(error)
            continue
        assert np.isfinite([result.estimate, result.se]).all()
        assert result.ci_low <= result.estimate <= result.ci_high


@pytest.mark.parametrize("relaxed", [False, True])
def test_a_plug_in_gets_the_named_fit_in_the_outcomes_units(relaxed):
    W, A = np.arange(10.0)[:, None], np.arange(10) < 5
    sample = Sample(W, A * 1.0, 3 * W[:, 0] + 50 * A, False, ("age",))
    replicate = Replicate(sample, NuisanceFits(sample, 0), "ate", 0, {"strength": 2})
    treated = replicate.outcome(1, relaxed=relaxed, outcome_model="glm")
    np.testing.assert_allclose(treated, 3 * W[:, 0] + 50)
    np.testing.assert_allclose(replicate.propensity(propensity_covariates=[]), 0.5)
    assert (replicate.covariates, replicate.parameters) == (["age"], {"strength": 2})

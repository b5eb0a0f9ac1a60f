"""Written terms, additive splines, repeated cross-fitting and scikit-learn's ensembles."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit
from sklearn.ensemble import StackingClassifier, StackingRegressor, VotingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sptmle import InputError
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.records import Sample
from sptmle.estimators.run import find_effect, infer, run_estimator
from sptmle.estimators.settings import Settings
from sptmle.study.config import resolve_study

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
GLM = {"outcome_model": "glm", "propensity": "glm"}


def entry(**keys):
    study = {"results": "out", "replicates": 1, "sample_sizes": [60], "dgps": ["linear"]}
    return resolve_study(study | {"estimators": [{"method": "aipw"} | keys]}, Path()).estimators[0]


def glm(*terms):
    return {"learner": "glm", "terms": list(terms)}


def test_terms_are_the_regressions_that_they_spell(simulate):
    fits = simulate(0, 200, binary=False)
    (W1, W2), A, Y = fits.sample.W.T, fits.sample.A, fits.sample.Y

    def columns(a):
        return np.c_[np.ones(200), a + 0 * A, W1, W2**2, a * W1]

    outcome = sm.OLS(Y, columns(A)).fit()
    q0, q1 = outcome.predict(columns(0)), outcome.predict(columns(1))
    g = sm.Logit(A, np.c_[np.ones(200), W1, W2, W2 > 0]).fit(disp=0, tol=1e-12).predict()
    expected = np.mean(q1 - q0 + A / g * (Y - q1) - (1 - A) / (1 - g) * (Y - q0))
    ours = entry(outcome_model=glm("A", "W1", "W2^2", "A*W1"), propensity=glm("W1..W2", "W2 > 0"))
    assert run_estimator(fits, "ate", ours.settings).estimate == pytest.approx(expected)


def test_main_terms_written_out_are_glm_with_missing_outcomes_and_times(simulate):
    sample = simulate(0, 200).sample
    written = entry(outcome_model=glm("A", "W1", "W2"), propensity=glm("W1", "W2")).settings
    missing = replace(sample, Y=np.where(np.arange(200) % 5, sample.Y, np.nan))
    timed = replace(sample, times=np.random.default_rng(0).random(200), horizon=0.7)
    for each in missing, timed:
        ours, plain = (
            run_estimator(NuisanceFits(each, 0), "ate", s)
            for s in (written, Settings("aipw", **GLM))
        )
        assert ours.estimate == pytest.approx(plain.estimate, abs=1e-7)


def test_a_key_follows_the_terms_and_not_their_spelling():
    keys = [entry(outcome_model=glm("A", term)).fingerprint for term in ("W1^2", "W1 ** 2", "W2^2")]
    assert keys[0] == keys[1] != keys[2]
    assert entry(propensity={"learner": "glm"}).fingerprint == entry(propensity="glm").fingerprint
    assert entry(cross_fit={"folds": 3}).fingerprint == entry(cross_fit=3).fingerprint


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"outcome_model": glm("A", "W3")}, "'W3', which is no covariate"),
        ({"outcome_model": glm("A", "Y")}, "'Y'|Y "),
        ({"outcome_model": glm("normal(0, 1)")}, "draws a random number"),
        ({"outcome_model": glm("log(W1)")}, r"log\(W1\)"),
        ({"outcome_model": glm("__import__('os')")}, "__import__"),
        ({"propensity": glm("A*W1")}, "which a propensity predicts"),
        ({"propensity": {"learner": "hal", "terms": ["W1"]}}, "for glm alone"),
        ({"propensity": glm("W1"), "propensity_covariates": ["W1"]}, "Drop the other list"),
        ({"cross_fit": {"folds": 5, "repeat": 2}}, "Did you mean 'repeats'"),
        ({"propensity": 1}, "between 0 and 1"),
        ({"cross_fit": {"repeats": 0}}, "at least 1"),
        ({"method": "tmle2", "bandwidth": "auto"}, "above 0, or cv"),
    ],
)
def test_a_mistake_in_a_model_stops_the_study(keys, message):
    with pytest.raises(InputError, match=message):
        entry(**keys)


def test_a_number_is_a_known_propensity(simulate):
    fits = simulate(0)
    known, supplied = entry(propensity=0.3).settings, Settings("aipw", propensity=np.full(100, 0.3))
    ours, theirs = (run_estimator(fits, "ate", each).estimate for each in (known, supplied))
    assert ours == pytest.approx(theirs)


def test_repeated_cross_fitting_takes_medians(simulate):
    fits = simulate(0, 120, binary=False)
    repeated = Settings("aipw", cross_fit={"folds": 2, "repeats": 6}, **GLM).estimator
    once = Settings("aipw", cross_fit=2, **GLM).estimator
    singles = [once._replace(splits=(models,)) for models in repeated.splits]
    results = [infer(find_effect(fits, DEFINITIONS["ate"], each), each) for each in singles]
    values, errors = np.transpose([(each.estimate, each.se) for each in results])
    result = infer(find_effect(fits, DEFINITIONS["ate"], repeated), repeated)
    assert singles[0] == once and len(set(values)) == 6
    assert result.estimate == pytest.approx(np.median(values))
    assert result.se**2 == pytest.approx(np.median(errors**2 + (values - result.estimate) ** 2))


@pytest.mark.parametrize("binary", [False, True])
def test_an_additive_model_finds_curves_and_leaves_lines_straight(pose, binary):
    rng = np.random.default_rng(0)
    W, A = rng.uniform(-2, 2, (2000, 3)), np.arange(2000) % 2 * 1.0
    W[:, 2] = W[:, 2] > 0
    for bend, most_freedom in (1.5, 16), (0, 7):
        linear = bend * np.sin(2 * W[:, 0]) + W[:, 1] / 2 + W[:, 2] + np.c_[[-1, 0]]
        truth = expit(linear) if binary else linear
        mean = np.where(A, truth[1], truth[0])
        Y = 1.0 * (rng.random(2000) < mean) if binary else rng.normal(mean)
        problem = pose(Sample(W, A, Y, binary), "gcomp", outcome_model="gam")
        fitted = problem.data.low + problem.data.span * problem.outcome.predictions.means
        assert np.mean((fitted - truth) ** 2) < (0.002 if binary else 0.012)
        assert 5 <= float(problem.outcome.parts[None].summary.split()[0]) + 0.05 < most_freedom


def test_an_additive_model_survives_separation_and_a_constant(run):
    W = np.c_[np.arange(12.0), np.ones(12)]
    sample = Sample(W, np.arange(12) % 2 * 1.0, 1.0 * (W[:, 0] > 5), True)
    result = run(sample, "aipw", outcome_model="gam", propensity="gam")
    # The arm can matter only to the rows beside the threshold.
    assert abs(result.estimate) <= 2 / 12


@pytest.mark.parametrize(
    "model",
    [
        GridSearchCV(Ridge(), {"alpha": [1e-9, 2e-9]}),
        GridSearchCV(make_pipeline(StandardScaler(), Ridge()), {"ridge__alpha": [1e-9]}),
        VotingRegressor([("a", LinearRegression()), ("b", Ridge(1e-9))]),
    ],
)
@pytest.mark.filterwarnings("ignore:The scoring")
def test_weights_reach_the_learners_in_an_ensemble(run, simulate, model):
    sample = replace(simulate(0, binary=False).sample, weights=np.arange(1.0, 101) ** 2)
    options = {"propensity": "glm", "variance": "none"}
    expected = run(sample, "gcomp", outcome_model="glm", **options).estimate
    assert run(sample, "gcomp", outcome_model=model, **options).estimate == pytest.approx(expected)


def test_scikit_learns_stacks_are_learners(pose, simulate):
    sample = replace(simulate(0, binary=False).sample, weights=np.arange(1.0, 101))
    stack, weights = StackingClassifier([("a", LogisticRegression())]), sample.weights / 50.5
    problem = pose(
        sample, "aipw", outcome_model=StackingRegressor([("a", Ridge())]), propensity=stack
    )
    expected = stack.fit(sample.W, sample.A, sample_weight=weights).predict_proba(sample.W)
    np.testing.assert_allclose(problem.propensity.of_arm.T, expected)
    assert np.isfinite(problem.outcome.predictions.means).all()
    unweighted = VotingRegressor([("a", Ridge()), ("b", KNeighborsRegressor())])
    with pytest.raises(InputError, match="KNeighborsRegressor takes no sample_weight"):
        pose(sample, "aipw", outcome_model=unweighted).outcome  # noqa: B018

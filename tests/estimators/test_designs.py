"""Sampling weights, clusters and missing outcomes."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit, logit
from sklearn.neighbors import KNeighborsRegressor

from sptmle import EstimationError, InputError
from sptmle.estimators.fitting.tasks import Response
from sptmle.estimators.learners.cross_fitted import fold_numbers
from sptmle.estimators.records import Sample

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
GLM = {"outcome_model": "glm", "propensity": "glm"}


@pytest.mark.parametrize("design", ["weights", "clusters", "both"])
@pytest.mark.parametrize(
    ("method", "variance"), [("difference", "influence"), ("gcomp", "delta"), ("aipw", "influence")]
)
def test_agrees_with_the_r_package_survey(reference, run, design, method, variance):
    answers = reference("survey.json")
    data = {name: np.array(values, float) for name, values in answers["data"].items()}
    sample = Sample(
        np.c_[data["W1"], data["W2"]],
        data["A"],
        data["Y"],
        binary_outcome=False,
        weights=None if design == "clusters" else data["w"],
        clusters=None if design == "weights" else data["site"].astype(int) - 1,
    )
    result = run(sample, method, variance=variance, **GLM)
    assert [result.estimate, result.se] == pytest.approx(answers[design][method], abs=1e-6)
    if design != "weights":
        margin = stats.t.ppf(0.975, answers[design]["freedom"]) * result.se
        assert result.ci_high - result.estimate == pytest.approx(margin)


@pytest.mark.parametrize("design", ["weights", "clusters", "missing", "weights clusters missing"])
@pytest.mark.parametrize("estimand", ["ate", "risk_ratio"])
def test_agrees_with_the_r_package_tmle(reference, run, design, estimand):
    answers = reference("tmle_designs.json")
    data = {name: np.array(values, float) for name, values in answers["data"].items()}
    sample = Sample(
        np.c_[data["W1"], data["W2"]],
        data["A"],
        np.where(data["seen"], data["Y"], np.nan) if "missing" in design else data["Y"],
        binary_outcome=True,
        weights=data["w"] if "weights" in design else None,
        clusters=data["site"].astype(int) - 1 if "clusters" in design else None,
    )
    result = run(sample, "tmle", estimand, variance="influence", propensity_bound=0, **GLM)
    assert [result.estimate, result.se] == pytest.approx(answers[design][estimand], abs=1e-6)


@pytest.mark.parametrize("estimand", ["ate", "att", "odds_ratio"])
@pytest.mark.parametrize("method", ["difference", "gcomp", "ipw", "aipw", "tmle", "sptmle"])
def test_a_whole_weight_counts_as_copies_of_the_row(run, simulate, method, estimand):
    sample = simulate(0, 150).sample
    counts = np.random.default_rng(0).integers(1, 4, 150)
    rows = np.repeat(np.arange(150), counts)
    copied = replace(sample, W=sample.W[rows], A=sample.A[rows], Y=sample.Y[rows])
    options = GLM | ({"solver": "newton"} if method == "sptmle" else {})
    weighted = run(replace(sample, weights=1000.0 * counts), method, estimand, **options)
    assert weighted.estimate == pytest.approx(run(copied, method, estimand, **options).estimate)


@pytest.mark.parametrize("binary", [True, False])
def test_small_steps_solve_the_weighted_scores_of_the_observed_rows(solve, simulate, binary):
    sample, rng = simulate(0, 300, binary).sample, np.random.default_rng(0)
    seen, w = rng.random(300) < expit(1 + sample.W[:, 0]), rng.uniform(1, 9, 300)
    solution = solve(replace(sample, Y=np.where(seen, sample.Y, np.nan), weights=w), "sptmle")
    fit, A, propensity, problem = solution.fit, sample.A, solution.propensity, solution.problem
    chance = np.where(A, propensity.of_arm[1], 1 - propensity.of_arm[1]) * np.choose(
        A > 0, propensity.observation
    )
    Z = np.column_stack([A / chance, (1 - A) / chance, problem.outcome.basis.columns])
    terms = Z * (seen * w / w.mean() * (problem.data.y - np.choose(A > 0, fit.means)))[:, None]
    tolerance = np.maximum(terms.std(0, ddof=1) / (np.sqrt(300) * np.log(300)), 1e-6)
    assert (np.abs(terms.mean(0)) <= tolerance * (1 + 1e-6)).all()


@pytest.mark.parametrize("bound", [0, 0.15])
def test_tmle_with_missing_outcomes_bounds_the_product_of_both_chances(run, simulate, bound):
    sample = simulate(0, 400).sample
    W, A, Y = sample.W, sample.A, sample.Y
    seen = np.random.default_rng(1).random(400) < expit(1 + W[:, 0] - A)
    X, *in_arm = (np.c_[np.ones(400), W, a + 0 * A] for a in (A, 0, 1))

    def logistic(y, columns, **options):
        return sm.GLM(y, columns, sm.families.Binomial(), **options).fit(tol=1e-13)

    g, Q, pi = logistic(A, X[:, :3]).fittedvalues, logistic(Y[seen], X[seen]), logistic(seen, X)
    influence = 0
    for arm, sign in (0, -1), (1, 1):
        H = 1 / np.maximum((g if arm else 1 - g) * pi.predict(in_arm[arm]), bound)
        offset, rows = logit(Q.predict(in_arm[arm])), seen & (arm == A)
        final = expit(offset + logistic(Y[rows], H[rows], offset=offset[rows]).params[0] * H)
        influence = influence + sign * (rows * H * (Y - final) + final)
    result = run(
        replace(sample, Y=np.where(seen, Y, np.nan)), "tmle", propensity_bound=bound, **GLM
    )
    expected = influence.mean(), influence.std(ddof=1) / 20
    assert (result.estimate, result.se) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("variance", ["influence", "small_sample", "bootstrap"])
def test_copies_of_a_row_in_one_cluster_add_no_precision(run, simulate, variance):
    sample, rows = simulate(0, 150, binary=False).sample, np.repeat(np.arange(150), 4)
    copied = replace(sample, W=sample.W[rows], A=sample.A[rows], Y=sample.Y[rows], clusters=rows)
    single, clustered = (run(each, "aipw", variance=variance, **GLM) for each in (sample, copied))
    assert clustered.se == pytest.approx(single.se, rel=0.1)


def test_no_fold_splits_a_cluster(pose, simulate):
    clusters = np.arange(100) % 13
    task = pose(replace(simulate(0).sample, clusters=clusters), "aipw").fits.task(
        Response.TREATMENT, 1
    )
    assert len(set(zip(clusters, fold_numbers(task, 5), strict=True))) == 13
    splits = task.splits(5)
    assert sorted(np.concatenate([test for _, test in splits])) == list(range(100))
    assert not any(set(clusters[train]) & set(clusters[test]) for train, test in splits)


def test_a_design_that_leaves_no_variance_is_refused(run, simulate):
    sample = simulate(0).sample
    one_treated_site = np.where(sample.A, 0, 1 + np.arange(100) % 9)
    for variance in "small_sample", "influence", "bootstrap":
        with pytest.raises(EstimationError, match="one cluster"):
            run(replace(sample, clusters=one_treated_site), "tmle", variance=variance, **GLM)
    with pytest.raises(InputError, match="Use 'small_sample'"):
        run(replace(sample, weights=np.arange(1.0, 101)), "tmle", variance="plugin")
    with pytest.raises(EstimationError, match="every outcome in an arm is missing"):
        run(replace(sample, Y=np.where(sample.A, np.nan, sample.Y)), "tmle")


def test_a_covariate_that_names_the_clusters_does_not_hide_their_effects(run):
    rng, site = np.random.default_rng(0), np.repeat(np.arange(30), 10)
    effects, A = rng.normal(size=30), np.arange(30) % 2 * 1.0
    Y = effects[site] + rng.normal(0, 0.1, 300)
    sample = Sample(rng.normal(size=(30, 1))[site], A[site], Y, False, clusters=site)
    of_site_means = np.sqrt(sum(effects[arm == A].var(ddof=1) / 15 for arm in (0, 1)))
    for model in "hal", KNeighborsRegressor():
        result = run(sample, "tmle", outcome_model=model, variance="small_sample")
        assert result.se > 0.9 * of_site_means

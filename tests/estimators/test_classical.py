"""The textbook estimators against statsmodels, DoubleML and their estimating equations."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression
from statsmodels.tools.numdiff import approx_fprime

from sptmle.estimators.fitting.tasks import Response
from sptmle.estimators.learners.cross_fitted import fold_numbers
from sptmle.estimators.records import Sample

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
GLM = {"outcome_model": "glm", "propensity": "glm"}
POPULATIONS = {"ate": lambda A: np.ones(len(A)), "att": lambda A: A, "atc": lambda A: 1 - A}


def close(value):
    return pytest.approx(value, abs=1e-6)


def design(sample, A=None):
    columns = [np.ones(len(sample.A)), sample.W]
    return np.column_stack(columns if A is None else [*columns, A + 0 * sample.A])


def regress(y, X, binary, weights=None):
    family = sm.families.Binomial() if binary else sm.families.Gaussian()
    return sm.GLM(y, X, family, var_weights=weights).fit(tol=1e-13)


def nuisances(sample):
    outcome = regress(sample.Y, design(sample, sample.A), sample.binary_outcome, sample.weights)
    g = regress(sample.A, design(sample), True, sample.weights).fittedvalues
    return outcome.predict(design(sample, 0)), outcome.predict(design(sample, 1)), g


def sandwich_se(equations, solution):
    """Of the last parameter of an M-estimator, with numerical derivatives."""
    terms = equations(solution)
    assert np.abs(terms.mean(axis=0)).max() < 1e-7
    slope = approx_fprime(solution, lambda p: equations(p).mean(axis=0), centered=True)
    influence = np.linalg.solve(slope, terms.T)[-1]
    return influence.std(ddof=1) / np.sqrt(len(influence))


@pytest.fixture(params=[(True, False), (False, False), (True, True), (False, True)])
def sample(request, simulate):
    binary, weighted = request.param
    sample = simulate(3, 300, binary).sample
    weights = np.random.default_rng(0).uniform(5, 20, 300) if weighted else None
    return replace(sample, weights=weights)


def weights_of(sample):
    return np.ones(len(sample.A)) if sample.weights is None else sample.weights


@pytest.mark.parametrize("estimand", POPULATIONS)
def test_the_difference_is_welchs(run, simulate, estimand):
    sample = simulate(0, 40, binary=False).sample
    welch = stats.ttest_ind(*(sample.Y[arm == sample.A] for arm in (1, 0)), equal_var=False)
    result = run(sample, "difference", estimand)
    assert (result.ci_low, result.ci_high) == close(tuple(welch.confidence_interval()))
    assert result.p_value == pytest.approx(welch.pvalue)


def test_linear_gcomp_is_the_coefficient_with_its_robust_se(run, simulate):
    sample = simulate(0, 200, binary=False).sample
    fit = sm.OLS(sample.Y, design(sample, sample.A)).fit(cov_type="HC0")
    result = run(sample, "gcomp", **GLM)
    assert (result.estimate, result.se) == close((fit.params[-1], fit.bse[-1] * (200 / 199) ** 0.5))


@pytest.mark.parametrize("estimand", POPULATIONS)
def test_gcomp_solves_its_estimating_equations(run, sample, estimand):
    X, w = design(sample, sample.A), weights_of(sample)
    link = expit if sample.binary_outcome else np.positive

    def equations(p):
        effects = link(design(sample, 1) @ p[:-1]) - link(design(sample, 0) @ p[:-1])
        scores = X * (sample.Y - link(X @ p[:-1]))[:, None]
        return w[:, None] * np.c_[scores, POPULATIONS[estimand](sample.A) * (effects - p[-1])]

    result = run(sample, "gcomp", estimand, **GLM)
    coefs = regress(sample.Y, X, sample.binary_outcome, w).params
    assert result.se == close(sandwich_se(equations, np.append(coefs, result.estimate)))


@pytest.mark.parametrize("bound", [0, 0.2])
@pytest.mark.parametrize("estimand", POPULATIONS)
def test_ipw_solves_its_estimating_equations(run, sample, estimand, bound):
    X, A, w = design(sample), sample.A, weights_of(sample)

    def equations(p):
        g = expit(X @ p[:-2])
        tilt = {"ate": 1, "att": g, "atc": 1 - g}[estimand]
        treated = A * (1 if estimand == "att" else tilt / np.maximum(g, bound))
        untreated = (1 - A) * (1 if estimand == "atc" else tilt / np.maximum(1 - g, bound))
        means = untreated * (sample.Y - p[-2]), treated * (sample.Y - p[-2] - p[-1])
        return w[:, None] * np.column_stack([X * (A - g)[:, None], *means])

    result = run(sample, "ipw", estimand, variance="delta", propensity_bound=bound, **GLM)
    solution = np.append(regress(A, X, True, w).params, [result.arm_means[0], result.estimate])
    assert result.se == close(sandwich_se(equations, solution))


def test_ipw_is_weighted_least_squares(run, simulate):
    sample = simulate(0, 200, binary=False).sample
    g = nuisances(sample)[2]
    weights = np.where(sample.A, 1 / g, 1 / (1 - g))
    fit = sm.WLS(sample.Y, sm.add_constant(sample.A), weights).fit(cov_type="HC2")
    result = run(sample, "ipw", propensity=g)
    assert (result.estimate, result.se) == close((fit.params[1], fit.bse[1]))


def test_aipw_is_the_mean_pseudo_outcome(run, sample):
    (q0, q1, g), A, Y, w = nuisances(sample), sample.A, sample.Y, weights_of(sample)
    pseudo = q1 - q0 + A / g * (Y - q1) - (1 - A) / (1 - g) * (Y - q0)
    effect = np.average(pseudo, weights=w)
    se = (w / w.mean() * (pseudo - effect)).std(ddof=1) / np.sqrt(len(A))
    result = run(sample, "aipw", variance="influence", **GLM)
    assert (result.estimate, result.se) == close((effect, se))


@pytest.mark.parametrize(("estimand", "score"), [("ate", "ATE"), ("att", "ATTE")])
def test_cross_fitted_aipw_is_doubleml_on_the_same_folds(run, pose, simulate, estimand, score):
    from doubleml import DoubleMLData, DoubleMLIRM

    sample, ols, logit = simulate(0, 300, False).sample, LinearRegression(), LogisticRegression()
    settings = {"outcome_model": ols, "propensity": logit, "outcome_fit": "by_arm", "cross_fit": 3}
    fold = fold_numbers(pose(sample, "aipw", **settings).fits.task(Response.TREATMENT, 1), 3)
    data = DoubleMLData.from_arrays(sample.W, sample.Y, sample.A)
    peer = DoubleMLIRM(data, ols, logit, score=score, draw_sample_splitting=False)
    peer.set_sample_splitting([(np.where(fold != k)[0], np.where(fold == k)[0]) for k in range(3)])
    peer.fit()
    result = run(sample, "aipw", estimand, variance="influence", **settings)
    assert (result.estimate, result.se) == close((peer.coef[0], peer.se[0] * (300 / 299) ** 0.5))


@pytest.mark.parametrize("method", ["tmle", "sptmle"])
@pytest.mark.parametrize(("estimand", "arm"), [("att", 1), ("atc", 0)])
def test_targeting_solves_the_influence_function_of_an_arms_effect(
    solve, sample, method, estimand, arm
):
    solution = solve(sample, method, estimand, solver="newton", **GLM)
    data, g = solution.problem.data, nuisances(sample)[2]
    own, odds = arm == sample.A, g / (1 - g) if arm else (1 - g) / g
    gaps = data.y - solution.fit.means[1 - arm]
    effect = (solution.means[1] - solution.means[0]) * (1 if arm else -1)
    assert np.mean(data.weights * (own * (gaps - effect) - ~own * odds * gaps)) == close(0)


@pytest.mark.parametrize("method", ["tmle", "sptmle", "tmle2"])
@pytest.mark.parametrize("variance", ["influence", "small_sample"])
def test_a_right_model_may_predict_beyond_the_observed_outcomes(run, method, variance):
    rng = np.random.default_rng(0)
    W = rng.normal(size=(200, 1))
    A = rng.binomial(1, expit(-W[:, 0])) * 1.0
    sample = Sample(W, A, 10 * W[:, 0] + 20 * A + rng.normal(0, 0.1, 200), binary_outcome=False)
    result, one_step = (run(sample, m, variance=variance, **GLM) for m in (method, "aipw"))
    assert result.estimate == pytest.approx(20, abs=0.05)
    assert result.se == pytest.approx(one_step.se, rel=0.1)


def test_ipws_default_interval_counts_the_fitted_propensity(run, simulate):
    sample = simulate(0, 5000, binary=False).sample
    default, sandwich = (run(sample, "ipw", variance=v, **GLM).se for v in (None, "delta"))
    assert (
        sandwich
        < default
        < 1.02 * sandwich
        < run(sample, "ipw", propensity=nuisances(sample)[2]).se
    )


def test_ipws_default_interval_is_near_the_jackknife_under_heavy_weights(run):
    def weighted_difference(W, A, Y):
        g = regress(A, sm.add_constant(W), True).fittedvalues
        return np.average(Y, weights=A / g) - np.average(Y, weights=(1 - A) / (1 - g))

    ratios, n = [], 120
    for seed in range(5):
        rng = np.random.default_rng(seed)
        W = rng.normal(size=(n, 2))
        A = 1.0 * (rng.random(n) < expit(W @ [1, -0.5]))
        Y = W @ [20, 10] + rng.normal(size=n)
        left_out = [weighted_difference(W[k], A[k], Y[k]) for k in ~np.eye(n, dtype=bool)]
        sample = Sample(W=W, A=A, Y=Y, binary_outcome=False)
        errors = [run(sample, "ipw", variance=v, propensity="glm").se for v in (None, "delta")]
        ratios.append(errors / np.sqrt((n - 1) * np.var(left_out)))
    default, sandwich = np.mean(ratios, axis=0)
    assert default == pytest.approx(1, abs=0.1) and sandwich < 0.85

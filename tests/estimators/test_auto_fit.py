"""The regressions behind `auto`, against closed forms and refits."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import multivariate_normal
from sklearn.gaussian_process.kernels import Matern
from sklearn.linear_model import LogisticRegression

from sptmle.estimators.auto import bundles
from sptmle.estimators.auto.covariates import Covariates, canonical_order
from sptmle.estimators.auto.members import RICHEST, fit_members
from sptmle.estimators.auto.ridge import FittedRows, Ridge
from sptmle.estimators.auto.smoother import Smoother, held_out_means
from sptmle.estimators.auto.stack import PILOT_ROWS, fit_stack, simplex_weights


def small_fit(binary=False, units=None, n=40):
    rng = np.random.default_rng(1)
    covariates, arm = Covariates.of(rng.normal(size=(n, 3))), rng.integers(2, size=n)
    signal = covariates.scaled @ [1, 0.5, 0] + arm
    y = 1.0 * (rng.random(n) < expit(signal)) if binary else signal + rng.normal(size=n)
    rows = FittedRows(np.arange(n), arm, y, rng.uniform(0.5, 1.5, n), units)
    fit = Ridge(rows, binary).plus(
        intercepts=bundles.intercepts(True), lines=bundles.lines(covariates, bundles.SHARED, 1)
    )
    return fit.tune(40).settle(1e-10)


def posterior_mean(fit, rows, y):
    X, weights = fit.design[rows], fit.rows.weights[rows]
    penalties = np.diag(fit.noise / fit.variances)
    return np.linalg.solve(X.T * weights @ X + penalties, X.T @ (weights * y[rows]))


def test_the_evidence_is_the_normal_density_and_the_noise_maximizes_it():
    fit = small_fit()
    weights, n = fit.rows.weights, len(fit.y)

    def density(noise):
        covariance = fit.design * fit.variances @ fit.design.T + np.diag(noise / weights)
        # A weight counts as so many copies of its row, not as a precision.
        copies = (n - weights.sum()) * np.log(noise) - np.log(weights).sum()
        return multivariate_normal(cov=covariance).logpdf(fit.y) + copies / 2

    assert fit.log_evidence == pytest.approx(density(fit.noise) + n / 2 * np.log(2 * np.pi))
    assert density(fit.noise) > max(density(fit.noise * 0.98), density(fit.noise * 1.02))


def test_a_logistic_fit_is_scikit_learns_at_the_same_penalties():
    fit = small_fit(binary=True)
    spreads = np.sqrt(fit.variances)
    peer = LogisticRegression(fit_intercept=False, tol=1e-12, max_iter=1000)
    peer.fit(fit.design * spreads, fit.y, sample_weight=fit.rows.weights)
    assert fit.coefs == pytest.approx(peer.coef_[0] * spreads, abs=1e-5)


@pytest.mark.parametrize("sizes", [[1] * 40, [1, 2, 2, 3, 12, 20]])
def test_held_out_means_are_those_of_refits_without_the_unit(sizes):
    units = np.random.default_rng(0).permutation(np.repeat(np.arange(len(sizes)), sizes))
    fit = small_fit(units=units)
    refitted = [fit.design[i] @ posterior_mean(fit, units != units[i], fit.y) for i in range(40)]
    assert held_out_means(fit) == pytest.approx(fit.centre + fit.scale * np.array(refitted))


@pytest.mark.parametrize("binary", [False, True])
def test_the_sensitivity_is_the_derivative_in_each_outcome(binary):
    fit, loadings = small_fit(binary), np.random.default_rng(2).normal(size=(2, 40))
    smoother, step = Smoother(fit, 40), 1e-6
    fit.y = fit.y + step / fit.scale * (np.arange(40) == 7)
    change = Smoother(fit.tune(0).settle(1e-12), 40).means - smoother.means
    expected = (loadings * change).sum() / step
    assert smoother.sensitivity(loadings)[0][7] == pytest.approx(expected, rel=1e-3)


def test_a_kernel_with_every_landmark_is_the_centred_matern_kernel():
    points, rows = np.random.default_rng(0).normal(size=(30, 2)), np.arange(30)
    kernel = bundles.Kernel.of(points, rows, 30, 30)
    columns, centring = kernel.evaluate(rows, np.arange(kernel.size)), np.eye(30) - 1 / 30
    exact = centring @ Matern(nu=2.5)(points) @ centring
    assert columns @ columns.T == pytest.approx(exact / exact.diagonal().mean(), abs=1e-6)


def test_a_curve_on_many_rows_is_interpolated_closely():
    points, rows = np.random.default_rng(0).normal(size=(5000, 1)), np.arange(5000)
    kernel, kept = bundles.Kernel.of(points, rows[:500], 14, 5), np.arange(5)
    assert kernel.evaluate(rows, kept)[:50] == pytest.approx(
        kernel.evaluate(rows[:50], kept), abs=1e-4
    )


def test_the_stacks_weights_are_the_best_on_the_simplex():
    rng = np.random.default_rng(0)
    errors = rng.normal(size=500) + rng.normal(size=(4, 500)) * np.c_[[0.3, 0.4, 0.5, 1]]
    errors[3] = 3 * errors[0]
    evenness = 2 * (errors**2).mean(axis=1).min()
    best = minimize(
        lambda w: (((w @ errors) ** 2).sum() + evenness * w @ w) / 500,
        np.full(4, 0.25),
        bounds=[(0, 1)] * 4,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-14,
    )
    assert simplex_weights(errors) == pytest.approx(best.x, abs=1e-5)


def members_for(W, y):
    n = len(y)
    rows = FittedRows(np.arange(n), np.zeros(n, int), y, np.ones(n), None)
    return fit_members(Covariates.of(W), rows, binary=False)


def test_the_search_finds_a_product_of_jumps():
    rng = np.random.default_rng(0)
    W = rng.uniform(size=(300, 4))
    mean = 3.0 * (W[:, 0] > 0.3) * (W[:, 2] < 0.6)
    members = members_for(W, mean + rng.normal(0, 0.3, 300))
    errors = {name: np.std(Smoother(m.fits[0], 300).means[0] - mean) for name, m in members.items()}
    assert errors[RICHEST] < 0.15 < errors["surface"] / 2


def test_one_outlier_buys_no_term_that_singles_it_out():
    rng = np.random.default_rng(0)
    W, y = rng.normal(size=(200, 3)), rng.normal(size=200)
    y[W[:, 0].argmax()] = 30
    terms = members_for(W, y)[RICHEST].terms
    assert 0 not in {factor.column for term in terms for factor in term}


@pytest.mark.parametrize("sign", [1, -1])
def test_a_log_linear_mean_is_recovered_in_either_direction(sign):
    rng = np.random.default_rng(0)
    W = rng.normal(size=(200, 4))
    mean = 5 + sign * np.exp(W @ [0.6, 0.4, 0.3, 0])
    [fit] = members_for(W, mean + rng.normal(0, 0.1, 200))["log-linear"].fits
    assert np.std(Smoother(fit, 200).means[0] - mean) < 0.03


def test_any_permutation_has_the_same_canonical_form():
    rng = np.random.default_rng(0)
    # Flags with equal counts, a copy and a constant.
    W = np.transpose([rng.permutation(30) < 10 for _ in range(5)]) * 1.0
    W = np.column_stack([W, W[:, 0], np.ones(30), rng.integers(3, size=30)])
    forms = []
    for _ in range(5):
        W = W[rng.permutation(30)][:, rng.permutation(8)]
        rows, columns = canonical_order(W)
        forms.append(W[rows][:, columns])
    assert forms[0].shape == (30, 6)
    assert all(np.array_equal(form, forms[0]) for form in forms)


def test_a_large_sample_is_refitted_to_all_rows_with_a_rare_class():
    rng, n = np.random.default_rng(0), 5 * PILOT_ROWS
    W = rng.uniform(size=(n, 2))
    risk = expit(-4 + W[:, 0] + 1.5 * (W[:, 1] > 0.7))
    y = 1.0 * (rng.random(n) < risk)
    stack = fit_stack(W, np.zeros(n), y, np.ones(n), None, binary=True)
    assert stack.has_pilot
    assert stack.means[0].mean() == pytest.approx(y.mean(), abs=1e-4)
    plain = LogisticRegression().fit(W, y).predict_proba(W)[:, 1]
    assert np.std(stack.means[0] - risk) < 0.6 * np.std(plain - risk)

"""Each rival solves the equations that define it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from statsmodels.nonparametric.kernel_regression import KernelReg

from sptmle import HALClassifier, HALRegressor, InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize(("seed", "binary"), [(0, True), (2, True), (2, False), (3, False)])
def test_undersmoothing_takes_the_largest_lambda_that_solves_the_kept_scores(
    solve, simulate, seed, binary
):
    sample = simulate(seed, 150, binary).sample
    solution = solve(sample, "undersmoothed_hal", "mean1", outcome_fit="by_arm")
    problem, treated = solution.problem, sample.A == 1
    W, y, n = sample.W[treated], problem.data.y[treated], treated.sum()
    (validated,) = problem.outcome.parts.values()
    kept = validated.columns[0, treated]

    def lasso(step):
        lambdas = [validated.details.lambda_ * 1e-3 ** (step / 19)]
        model = (HALClassifier if binary else HALRegressor)(lambdas=lambdas).fit(W, y)
        return model.predict_proba(W)[:, 1] if binary else model.predict(W)

    def is_solved(fitted):
        sd = (kept * (y - lasso(0))[:, None]).std(0, ddof=1)
        return all(abs((y - fitted) @ kept) / n <= sd / (np.sqrt(n) * np.log(n)))

    assert solution.progress.converged
    assert solution.progress.steps > 0
    assert [is_solved(lasso(step)) for step in range(solution.progress.steps + 1)].index(True) == (
        solution.progress.steps
    )
    np.testing.assert_allclose(
        solution.fit.means[1, treated], lasso(solution.progress.steps), atol=1e-5
    )


def test_undersmoothing_reports_scores_that_no_lambda_solves(run, simulate, monkeypatch):
    monkeypatch.setattr("sptmle.estimators.methods.undersmoothed_hal.SHRINKAGE", np.array([1, 0.9]))
    diagnostics = run(simulate(0, 150).sample, "undersmoothed_hal").diagnostics
    assert (diagnostics.steps, diagnostics.converged) == (1, False)


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("smooth_on", ["covariates", "propensity"])
def test_second_order_tmle_solves_both_scores(solve, simulate, binary, smooth_on):
    sample = simulate(1, 300, binary).sample
    solution = solve(sample, "tmle2", smooth_on=smooth_on, outcome_model="glm")
    g, y = solution.propensity.of_arm[1], solution.problem.data.y
    X = sample.W if smooth_on == "covariates" else g[:, None]
    widths = X.std(axis=0) * 300 ** (-1 / (X.shape[1] + 4))
    smooth = KernelReg(sample.A, X, "c" * X.shape[1], "lc", widths, rng=0).fit()[0]

    def scores(fit):
        return [
            np.mean((arm == sample.A) * H * (y - fit.means[arm]))
            for arm, p, p_h in [(0, 1 - g, 1 - smooth), (1, g, smooth)]
            for H in (1 / p, (1 - p_h / p) / p)
        ]

    assert np.abs(scores(solution.fit)).max() < 1e-7
    first_order = solve(sample, "tmle", outcome_model="glm").fit
    assert np.abs(scores(first_order)).max() > 1e-4


def test_the_cross_validated_bandwidth_has_the_least_leave_one_out_error(run, simulate):
    sample = simulate(0, 300).sample
    A = 1.0 * (np.random.default_rng(0).random(300) < 0.5 + 0.45 * np.sin(9 * sample.W[:, 0]))
    sample, choices = replace(sample, A=A), [4, 2, 1, 0.5, 0.25, 0.125]

    def error(multiple):
        points = sample.W / (multiple * sample.W.std(axis=0) * 300 ** (-1 / 6))
        kernel = np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / 2) * (1 - np.eye(300))
        return np.sum((A - kernel @ A / kernel.sum(axis=1)) ** 2)

    best = min(choices, key=error)
    assert best < 1
    chosen, named = (run(sample, "tmle2", outcome_model="glm", bandwidth=b) for b in ("cv", best))
    assert chosen.estimate == named.estimate


def test_kdpe_chooses_a_short_kernel_for_what_its_fit_misses(run, simulate):
    sample = simulate(0, 300).sample
    Y = 1.0 * (np.random.default_rng(0).random(300) < 0.5 + 0.45 * np.sin(9 * sample.W[:, 0]))
    options = {"outcome_model": "glm", "variance": "none"}
    chosen, *short = (
        run(replace(sample, Y=Y), "kdpe", bandwidth=b, **options).estimate
        for b in ("cv", 0.25, 0.125)
    )
    assert chosen in short


def test_a_kdpe_update_is_the_penalized_maximum_in_the_centred_kernels_span(solve, simulate):
    """Worked on every (w, a, y), with the kernel and the density written out in full."""
    sample, penalty = simulate(0, 40).sample, 3
    solution = solve(sample, "kdpe", outcome_model="glm", penalty=penalty, max_steps=1)
    Q, n = solution.outcome.predictions.means, 40
    W = (sample.W - sample.W.min(0)) / np.ptp(sample.W, axis=0)
    points = np.array([[*W[i], a, y] for a in (0, 1) for i in range(n) for y in (0, 1)])
    density = np.stack([1 - Q, Q], axis=-1).ravel()
    kernel = np.exp(-((points[:, None] - points) ** 2).sum(axis=2))
    centring = np.eye(4 * n) - np.kron(np.eye(2 * n), np.ones((2, 2))) * density
    seen = (2 * n * sample.A + 2 * np.arange(n) + sample.Y).astype(int)
    span = (centring @ kernel @ centring.T)[:, seen]

    def loss(alpha):
        h = span[seen] @ alpha
        gradient = span[seen] @ (penalty * alpha - 1 / (1 + h))
        return penalty * alpha @ h / 2 - np.log1p(h).sum(), gradient

    alpha = minimize(loss, np.zeros(n), jac=True, method="BFGS", options={"gtol": 1e-10}).x
    updated = (density * (1 + span @ alpha)).reshape(2, n, 2)
    np.testing.assert_allclose(updated.sum(axis=2), 1)
    np.testing.assert_allclose(solution.fit.means, updated[..., 1], atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_kdpe_stops_with_its_kernel_scores_solved(solve, simulate, seed):
    sample = simulate(seed, 200).sample
    solution = solve(sample, "kdpe")
    X = np.column_stack([(sample.W - sample.W.min(0)) / np.ptp(sample.W, axis=0), sample.A])
    kernel = np.exp(-((X[:, None] - X) ** 2).sum(axis=2))

    def largest_ratio(fit):
        terms = kernel * (sample.Y - solution.problem.data.in_own_arm(fit.means))
        return np.max(abs(terms.mean(1)) / terms.std(1)) * np.sqrt(200) * np.log(200)

    assert solution.progress.converged
    assert largest_ratio(solution.fit) < 1 < largest_ratio(solution.initial)
    assert 0.001 <= solution.fit.means.min() <= solution.fit.means.max() <= 0.999


@pytest.mark.parametrize("method", ["kdpe", "tmle2"])
def test_a_kernel_ignores_the_covariates_units(run, simulate, method):
    sample = simulate(0).sample
    rescaled = replace(sample, W=sample.W * [1000, 0.01] + 7)
    assert run(rescaled, method).estimate == pytest.approx(run(sample, method).estimate, abs=1e-7)


@pytest.mark.parametrize(
    ("method", "n", "binary", "estimand", "message"),
    [
        ("kdpe", 50, False, "ate", "needs a binary outcome"),
        ("kdpe", 2001, True, "ate", "at most 2,000, not 2,001"),
        ("tmle2", 20_001, True, "ate", "at most 20,000"),
        ("tmle2", 50, True, "att", "no att, atc or ato"),
    ],
)
def test_a_rivals_limits_are_stated(run, simulate, method, n, binary, estimand, message):
    with pytest.raises(InputError, match=message):
        run(simulate(0, n, binary).sample, method, estimand)

"""The default interval: recomputed by hand, against closed forms, and on ordinary designs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logit

from sptmle.estimators.auto.covariates import Covariates
from sptmle.estimators.auto.members import linear_fit
from sptmle.estimators.auto.ridge import FittedRows
from sptmle.estimators.records import Sample
from sptmle.estimators.variances.risks import Region

DEFAULT = {"outcome_model": "auto", "propensity": "auto", "propensity_bound": "auto"}
GLM = {"outcome_model": "glm", "propensity": "glm", "variance": "small_sample"}
# Each variance that an analyst gets by default, on a fit that is quick.
BOTH = pytest.mark.parametrize(("method", "settings"), [("tilted_tmle", DEFAULT), ("tmle", GLM)])


def test_the_default_interval_is_the_jackknife_of_explicit_refits(run, solve):
    """Under 20 rows the fit is one ridge regression, whose penalties are all that is taken."""
    rng, n = np.random.default_rng(3), 18
    W, A = rng.normal(size=(n, 2)), np.arange(n) % 2
    Y = W[:, 0] + A * (1 + W[:, 1]) + rng.normal(size=n)
    sample = Sample(W, 1.0 * A, Y, False)
    tuned = linear_fit(
        Covariates.of(W), FittedRows(np.arange(n), A, Y, np.ones(n), None), False
    ).tune(10)
    g = solve(sample, "tilted_tmle", **DEFAULT).propensity.of_arm

    Z = (W - W.mean(axis=0)) / W.std(axis=0)
    X0, X1 = (np.c_[np.ones(n), np.full(n, side), Z, side * Z] for side in (-0.5, 0.5))
    X, penalties = np.where(A[:, None], X1, X0), np.diag(tuned.noise / tuned.variances)

    def coefs(y, rows=slice(None)):
        return np.linalg.solve(X[rows].T @ X[rows] + penalties, X[rows].T @ y[rows])

    H, trend = [1 - A, A] / g.clip(0.1), logit(g[1].clip(0.1, 0.9))
    H, trend = H / H.sum(axis=1, keepdims=True), trend - trend.mean()
    within = trend - np.where(A, trend[A == 1].mean(), trend[A == 0].mean())
    spread = max(within @ within, trend @ trend / 4) + 1

    def estimate(y, shrinks):
        """The tilted and shifted plug-in, from outcomes less their mean."""
        residuals = y - X @ coefs(y)
        score, terms = within @ residuals, within * residuals
        slope = score / spread * (score**2 / (score**2 + terms @ terms) if shrinks else 1)
        return (X1 - X0).mean(axis=0) @ coefs(y) + (H[1] - H[0]) @ (residuals - slope * trend)

    y = Y - Y.mean()
    weights = np.array([estimate(unit, shrinks=False) for unit in np.eye(n)])
    held_out = y - [X[i] @ coefs(y, np.arange(n) != i) for i in range(n)]
    effects = (X1 - X0) @ coefs(y)
    covariates = (effects - effects.mean()) / n
    moves = weights * held_out + covariates
    unbalanced = (X1 - X0).mean(axis=0) - weights @ X
    se = np.sqrt(n * moves.var() + Y.var() * unbalanced**2 @ tuned.variances)
    expected = weights**2 * np.average(held_out**2, weights=weights**2) + covariates**2
    freedom = min(
        expected.sum() ** 2 / (expected @ expected),
        2 * (moves @ moves) ** 2 / (n * np.var(moves**2)),
    )

    result = run(sample, "tilted_tmle", **DEFAULT)
    limits = stats.t.interval(0.95, freedom, estimate(y, shrinks=True), se)
    assert [result.se, result.ci_low, result.ci_high] == pytest.approx([se, *limits], rel=1e-6)


@pytest.mark.parametrize(("events", "n"), [(0, 112), (3, 40), (20, 40), (40, 40)])
def test_a_lone_risk_has_wilsons_interval(events, n):
    region = Region(np.array([0, events / n]), np.array([0, 1 / n]), 0.0, np.inf)
    risks = region.boundary(stats.norm.ppf(0.975), np.array([-np.pi / 2, np.pi / 2]))[:, 1]
    assert risks == pytest.approx(stats.binomtest(events, n).proportion_ci(method="wilson"))


def few_events(seed, n=150, base=-2.5):
    rng = np.random.default_rng(seed)
    W = rng.normal(size=(n, 1))
    A = 1.0 * (rng.random(n) < expit(0.5 + W[:, 0]))
    Y = 1.0 * (rng.random(n) < expit(base + W[:, 0] / 2 - A))
    Y[[A.argmin(), A.argmax()]] = 1
    return Sample(W, A, Y, True)


@BOTH
@pytest.mark.parametrize("seed", range(3))
def test_the_difference_and_the_ratios_are_one_test(run, method, settings, seed):
    sample = few_events(seed)
    p_value = run(sample, method, **settings).p_value
    for estimand, null in ("ate", 0), ("risk_ratio", 1), ("odds_ratio", 1):
        result = run(sample, method, estimand, level=1 - p_value, **settings)
        assert result.p_value == pytest.approx(p_value)
        assert min(abs(result.ci_low - null), abs(result.ci_high - null)) < 1e-3


@BOTH
@pytest.mark.parametrize("is_flipped", [False, True])
def test_no_events_give_nearly_the_exact_interval(run, method, settings, is_flipped):
    rng = np.random.default_rng(0)
    A = 1.0 * (np.arange(200) < 112)
    Y = (1 - A) * (rng.random(200) < 0.15)
    sample = Sample(rng.normal(size=(200, 2)), A, 1 - Y if is_flipped else Y, True)
    result = run(sample, method, "mean1", **settings)
    low, high = sorted(abs(is_flipped - np.array([result.ci_low, result.ci_high])))
    assert 0 <= result.ci_low < result.ci_high <= 1
    assert low < 1e-6 and high == pytest.approx(1 - 0.025 ** (1 / 112), rel=0.15)


def test_a_risk_by_a_horizon_stays_above_zero(run):
    rng = np.random.default_rng(0)
    A, times = np.arange(100) % 2 * 1.0, np.r_[0.5, 0.6, 0.7, np.full(97, 3.0)]
    sample = Sample(rng.normal(size=(100, 1)), A, 1.0 * (times < 1), True, times=times, horizon=2)
    result = run(sample, "difference", "mean1")
    wilson = stats.binomtest(1, 50).proportion_ci(method="wilson")
    assert [result.ci_low, result.ci_high] == pytest.approx(wilson, rel=0.1)


def case_control(rng):
    """The standard error of the log odds ratio is Woolf's."""
    A = rng.random(20_000) < 0.5
    Y = rng.random(20_000) < 0.01 + 0.005 * A
    kept = Y | (rng.random(20_000) < 0.02)
    A, Y = 1.0 * A[kept], 1.0 * Y[kept]
    sample = Sample(rng.normal(size=(len(A), 1)), A, Y, True, weights=50 - 49 * Y)
    return sample, "odds_ratio", np.sqrt((1 / np.bincount((2 * A + Y).astype(int))).sum())


def pairs(rng):
    pair, A = np.divmod(np.arange(200), 2)
    W = rng.normal(size=(100, 1))[pair]
    Y = rng.normal(W[:, 0] + 3 * rng.normal(size=100)[pair] + A, 0.5)
    return Sample(W, 1.0 * A, Y, False, clusters=pair), "ate", stats.sem(Y[1::2] - Y[::2])


def pairs_as_strata(rng):
    sample, estimand, se = pairs(rng)
    return replace(sample, clusters=None, strata=sample.clusters, randomized=True), estimand, se


def small_arm(rng):
    W, A = rng.normal(size=(1500, 1)), np.arange(1500) < 20
    noise = rng.normal(size=1500)
    return Sample(W, 1.0 * A, W[:, 0] + noise, False), "ate", stats.sem(noise[A])


def quiet_treated(rng):
    """Only the quiet rows are ever treated, so the loud ones have no say."""
    is_loud = np.arange(600) >= 120
    A, noise = ~is_loud & (np.arange(600) % 2 == 0), rng.normal(0, 1 + 9 * is_loud)
    se = np.hypot(stats.sem(noise[A]), stats.sem(noise[~is_loud & ~A]))
    return Sample(1.0 * is_loud[:, None], 1.0 * A, 5 * is_loud + noise, False), "att", se


@BOTH
@pytest.mark.parametrize("design", [case_control, pairs, pairs_as_strata, small_arm, quiet_treated])
def test_the_standard_error_is_the_designs_own(run, method, settings, design):
    sample, estimand, se = design(np.random.default_rng(0))
    assert run(sample, method, estimand, **settings).se == pytest.approx(se, rel=0.2)


def test_an_outlying_covariate_under_a_log_link_leaves_the_interval_alone(run):
    rng = np.random.default_rng(0)
    W, A = rng.normal(size=(200, 2)), np.arange(200) % 2 * 1.0
    Y = rng.gamma(20, np.exp(W @ [0.8, 0.3] + 0.3 * A) / 20)
    usual = run(Sample(W, A, Y, False), "tilted_tmle", **DEFAULT)
    # A row with no outcome is only predicted, far beyond the others.
    W[0, 0], Y[0] = 9, np.nan
    assert run(Sample(W, A, Y, False), "tilted_tmle", **DEFAULT).se < 2 * usual.se


def test_a_settled_estimate_of_a_skewed_outcome_has_converged(run):
    rng = np.random.default_rng(0)
    W = np.c_[rng.lognormal(3, 1.5, 300), rng.normal(size=300)]
    A = 1.0 * (rng.random(300) < expit(W[:, 1]))
    sample = Sample(W, A, rng.normal(W[:, 0] + A, 5), False)
    settings = {"propensity": "glm", "num_knots": 30, "tolerance": 0.01}
    early, late = (run(sample, "sptmle", max_steps=steps, **settings) for steps in (1, 1000))
    exact = run(sample, "sptmle", solver="newton", **settings)
    assert late.diagnostics.steps == 1000 and abs(late.estimate - exact.estimate) < 0.1 * exact.se
    assert late.diagnostics.converged and not early.diagnostics.converged

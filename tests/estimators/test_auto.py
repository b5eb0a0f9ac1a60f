"""Estimates on the `auto` fit: what they solve, what they ignore, and inputs that broke HAL's."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, logit

from sptmle.errors import EstimationError, InputError
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.records import Sample
from sptmle.estimators.run import run_estimator
from sptmle.estimators.settings import Settings

ESTIMANDS = [name for name, estimand in DEFINITIONS.items() if not estimand.is_time]
AUTO = {"basis": "auto", "propensity_bound": "auto"}


def patients(seed, n, binary=False, overlap=True):
    """The effect on a continuous outcome is 3."""
    rng = np.random.default_rng(seed)
    age, male, pressure = rng.normal(62, 10, n), rng.random(n) < 0.5, rng.normal(133, 15, n)
    W = np.column_stack([age, male, pressure]).round()
    A = 1.0 * (rng.random(n) < (expit((age - 62) / 15) if overlap else 0.45 * (W[:, 2] >= 130)))
    mean = 0.35 * W[:, 0] + 5 * male * (W[:, 2] > 125) + 0.2 * W[:, 2] + 3 * A
    Y = 1.0 * (rng.random(n) < expit((mean - 52) / 4)) if binary else rng.normal(mean, 2)
    return Sample(W, A, Y, binary, ("age", "male", "pressure"))


@pytest.mark.parametrize("binary", [False, True])
def test_nothing_without_information_moves_the_estimate(binary, run):
    sample = patients(0, 150, binary)
    W, A, Y, order = sample.W, sample.A, sample.Y, np.argsort(sample.W[:, 0])
    first = run(sample, "sptmle", **AUTO)
    for sign, changes in [
        (1, {"W": W[order], "A": A[order], "Y": Y[order]}),
        (1, {"W": np.c_[W[:, ::-1], W[:, 0], 0 * A]}),
        (1, {"W": 1e-3 * W + 7}),
        (-1, {"A": 1 - A}),
        (-1, {"Y": 1 - Y}),
    ]:
        fits = NuisanceFits(replace(sample, **changes), seed=5)
        other = run_estimator(fits, "ate", Settings("sptmle", **AUTO))
        assert [sign * other.estimate, other.se] == pytest.approx([first.estimate, first.se], 1e-6)


def test_threads_change_no_number():
    sample = patients(0, 5000)
    one, two = (
        run_estimator(NuisanceFits(sample, 0, threads=threads), "ate", Settings("sptmle", **AUTO))
        for threads in (1, 2)
    )
    assert (one.estimate, one.se) == (two.estimate, two.se)
    assert one.ci_low < 3 < one.ci_high


def test_targeting_does_not_run_away_where_nobody_is_treated(run):
    for seed in range(3):
        result = run(patients(seed, 400, overlap=False), "sptmle", **AUTO)
        assert result.estimate == pytest.approx(3, abs=0.8)
        assert result.ci_low < 3 < result.ci_high


def test_a_strong_baseline_converges_near_least_squares(run):
    rng = np.random.default_rng(0)
    before, A = rng.normal(85, 14, 300), 1.0 * rng.integers(2, size=300)
    Y = rng.normal(before - 2 * A, 2)
    result = run(Sample(np.c_[before, rng.normal(size=300)], A, Y, False), "sptmle", **AUTO)
    assert result.diagnostics.converged
    slope = np.linalg.lstsq(np.c_[A, before, A * 0 + 1], Y)[0][0]
    assert result.estimate == pytest.approx(slope, abs=0.05)
    assert result.se == pytest.approx(2 * np.sqrt(4 / 300), rel=0.12)


@pytest.mark.parametrize("binary", [False, True])
def test_both_targetings_solve_the_efficient_scores(binary, solve):
    for method in "tilted_tmle", "weighted_tmle":
        solution = solve(patients(1, 150, binary), method, **AUTO)
        data, g, final = solution.problem.data, solution.propensity, solution.fit.means
        for arm in 0, 1:
            terms = (arm == data.A) * (data.y - final[arm]) / g.of_arm[arm].clip(g.bound)
            assert terms.mean() == pytest.approx(0, abs=1e-10)


def test_the_tilt_shrinks_the_score_of_logit_g_and_preserves_the_others(solve):
    solution = solve(patients(1, 150), "tilted_tmle", outcome_covariates=["male"], **AUTO)
    problem, final = solution.problem, solution.fit
    data, g = problem.data, problem.propensity
    before, after = (
        data.y - data.in_own_arm(q.means) for q in (problem.outcome.predictions, final)
    )

    def beside(known, values):
        return values - known @ np.linalg.lstsq(known, values)[0]

    arms, direction = np.c_[data.A, 1 - data.A], logit(g.of_arm[1].clip(g.bound, 1 - g.bound))
    others = beside(np.c_[arms, direction], data.sample.W**2)
    assert after @ others == pytest.approx(before @ others)
    within = beside(arms, direction)
    assert abs(after @ within) < np.linalg.norm(before * within) < abs(before @ within) / 3


def test_the_propensity_makes_up_for_a_blind_outcome_fit(run):
    sample = patients(2, 1500)
    blind = {"outcome_covariates": []} | AUTO
    assert run(sample, "gcomp", **blind).estimate > 4.5
    assert run(sample, "sptmle", **blind).estimate == pytest.approx(3, abs=0.6)


def test_a_supplied_propensity_gives_the_weighted_residuals(solve):
    sample = patients(3, 100)
    g = expit((sample.W[:, 0] - 62) / 15).clip(0.15, 0.85)
    solution = solve(sample, "tmle", propensity=g, **AUTO)
    q, y = solution.outcome.predictions.means, solution.problem.data.y
    weights = (1 - sample.A) / (1 - g), sample.A / g
    expected = [q[arm].mean() + np.average(y - q[arm], weights=weights[arm]) for arm in (0, 1)]
    assert solution.means == pytest.approx(expected)


@pytest.mark.parametrize("estimand", ESTIMANDS)
def test_with_no_covariates_it_compares_the_arms(estimand, run):
    sample = replace(patients(4, 200, binary=True), W=np.empty((200, 0)), covariates=())
    ours, plain = run(sample, "sptmle", estimand, **AUTO), run(sample, "difference", estimand)
    assert ours.estimate == pytest.approx(plain.estimate)
    assert ours.se == pytest.approx(plain.se, rel=0.02)


def test_copies_of_rows_in_clusters_add_no_information(run):
    sample = patients(5, 100)
    copies = np.repeat(np.arange(100), 4)
    clustered = Sample(sample.W[copies], sample.A[copies], sample.Y[copies], False, clusters=copies)
    ratio = run(clustered, "sptmle", **AUTO).se / run(sample, "sptmle", **AUTO).se
    assert ratio == pytest.approx(1, abs=0.05)


def test_weights_and_missing_outcomes_recover_the_population(run):
    rng = np.random.default_rng(0)
    W, A = rng.normal(size=(3000, 1)), 1.0 * rng.integers(2, size=3000)
    Y = rng.normal(A * (1 + 2 * W[:, 0]), 0.5)
    Y[rng.random(3000) < expit(W[:, 0] - 1)] = np.nan
    chance = expit(W[:, 0])
    rows = rng.random(3000) < chance
    result = run(
        Sample(W[rows], A[rows], Y[rows], False, weights=1 / chance[rows]), "sptmle", **AUTO
    )
    assert result.ci_low < 1 < result.ci_high < 1.4


def test_a_fit_in_each_arm_has_a_like_answer(run):
    sample = patients(6, 200)
    pooled, apart = (run(sample, "sptmle", outcome_fit=fit, **AUTO) for fit in ("pooled", "by_arm"))
    assert apart.estimate == pytest.approx(pooled.estimate, abs=pooled.se)
    assert apart.se == pytest.approx(pooled.se, rel=0.3)


def test_the_variance_is_refused_on_another_fit():
    with pytest.raises(InputError, match="plain auto fit"):
        Settings("tmle", variance="leave_one_out")


@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    n=st.sampled_from([4, 7, 21, 45]),
    kind=st.sampled_from(["rare", "perfect", "separated", "outlier", "ties"]),
    estimand=st.sampled_from(["ate", "att", "mean0", "risk_ratio"]),
)
def test_awkward_samples_get_a_finite_answer_or_a_reason(seed, n, kind, estimand, run):
    rng = np.random.default_rng(seed)
    W, A = rng.normal(size=(n, 3)), 1.0 * (np.arange(n) % 2)
    W[:, 1] = A if kind == "separated" else W[:, 1] > 1
    W[0, 0] = 1e9 if kind == "outlier" else 0
    W = W.round() if kind == "ties" else W
    Y = {"rare": 1.0 * (np.arange(n) < 1 + seed % 2), "perfect": 9 + W[:, 0] + A}.get(
        kind, rng.normal(9, size=n)
    )
    try:
        result = run(Sample(W, A, Y, kind == "rare"), "sptmle", estimand, **AUTO)
    except EstimationError as error:
        assert "no events" in str(error)
    else:
        assert result.ci_low <= result.estimate <= result.ci_high
        assert np.isfinite([result.estimate, result.se]).all()

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import expit
from sklearn.preprocessing import SplineTransformer

from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.run import find_effect, run_estimator
from sptmle.estimators.settings import Settings


def solution_of(fits, estimand, settings):
    return find_effect(fits, DEFINITIONS[estimand], settings.estimator).solution


def target(fits, estimand, settings):
    """Z, and the observed logits and the result of targeting, put together by hand."""
    final = solution_of(fits, estimand, settings)
    problem = final.problem
    A, basis, g = fits.sample.A, problem.outcome.basis, problem.propensity.of_arm[1]
    clever = [A / g if arm else (1 - A) / (1 - g) for arm in DEFINITIONS[estimand].arms]
    Z = np.column_stack([*clever, np.where(A[:, None], basis.by_arm[1], basis.by_arm[0])])
    return Z, np.where(A, basis.relaxed.logits[1], basis.relaxed.logits[0]), final


def is_solved(Z, y, means):
    terms, n = Z * (y - means)[:, None], len(y)
    tolerance = np.maximum(terms.std(axis=0, ddof=1) / (np.sqrt(n) * np.log(n)), 1e-6)
    return np.abs(terms.mean(axis=0)) <= tolerance * (1 + 1e-6)


@pytest.mark.parametrize(
    ("estimand", "binary", "options"),
    [
        ("mean1", True, {}),
        ("ate", True, {}),
        ("ate", False, {}),
        ("mean1", True, {"outcome_fit": "by_arm"}),
        ("ate", False, {"basis": SplineTransformer(n_knots=3)}),
    ],
)
def test_sptmle_preserves_the_scores_that_tmle_breaks(simulate, estimand, binary, options):
    arms, broken = len(DEFINITIONS[estimand].arms), 0
    for seed in range(8):
        fits = simulate(seed, 200, binary)
        solved = {}
        for method in ("sptmle", "tmle"):
            Z, _, final = target(fits, estimand, Settings(method, **options))
            means = np.where(fits.sample.A, final.fit.means[1], final.fit.means[0])
            solved[method] = is_solved(Z, fits.data.y, means)
        assert solved["sptmle"].all()
        assert solved["tmle"][:arms].all()
        broken += not solved["tmle"][arms:].all()
    assert broken >= 2


@pytest.mark.parametrize("seed", range(6))
def test_small_steps_follow_the_definition(simulate, seed):
    fits, settings = simulate(seed, 200), Settings("sptmle")
    Z, logits, final = target(fits, "mean1", settings)
    total, steps = np.zeros(Z.shape[1]), 0
    while not is_solved(Z, fits.data.y, means := expit(logits + Z @ total)).all():
        scores = Z.T @ (fits.data.y - means)
        total, steps = total + 0.001 * scores / np.linalg.norm(scores), steps + 1
    problem = final.problem
    basis = problem.outcome.basis
    treated = np.column_stack([1 / problem.propensity.of_arm[1], basis.by_arm[1]])
    expected = expit(basis.relaxed.logits[1] + treated @ total).mean()
    assert final.progress.steps == steps
    assert run_estimator(fits, "mean1", settings).estimate == pytest.approx(expected, abs=1e-9)


def test_a_tolerance_finer_than_the_step_is_reached(simulate):
    result = run_estimator(simulate(0, 2000, False), "ate", Settings("sptmle"))
    assert result.diagnostics.converged
    assert result.diagnostics.max_score_ratio <= 1


def test_the_cap_on_steps_is_reported(simulate):
    settings = Settings("sptmle", tolerance=0.001, max_steps=3)
    diagnostics = run_estimator(simulate(0), "mean1", settings).diagnostics
    assert (diagnostics.steps, diagnostics.converged) == (3, False)


def test_newton_solves_the_scores_exactly(simulate):
    result = run_estimator(simulate(0, 400), "ate", Settings("sptmle", solver="newton"))
    assert result.diagnostics.max_score < 1e-7 < result.diagnostics.initial_efficient_score


@pytest.mark.parametrize("seed", range(4))
def test_epsilon_maximizes_the_likelihood(simulate, seed):
    fits = simulate(seed, 200)
    Z, offset, final = target(fits, "mean1", Settings("tmle"))

    def loss(epsilon):
        logits = offset + epsilon * Z[:, 0]
        return np.sum(np.logaddexp(0, logits) - fits.data.y * logits)

    assert final.progress.epsilon == pytest.approx(abs(minimize_scalar(loss).x), abs=1e-6)


def test_plain_irls_agrees_with_tmle_or_diverges(simulate):
    diverged = 0
    for fits in (simulate(seed, 50) for seed in range(40)):
        exact, irls = (run_estimator(fits, "mean1", Settings(m)) for m in ("tmle", "tmle_irls"))
        diverged += irls.diagnostics.epsilon > 100
        if not exact.diagnostics.separated:
            assert irls.estimate == pytest.approx(exact.estimate, abs=1e-5)
    # R's glm diverges in 29% of such samples.
    assert 4 <= diverged <= 20

"""Several arms, subgroups and the overlap population."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit, softmax

from sptmle import InputError
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.inference import joint
from sptmle.estimators.records import Sample
from sptmle.estimators.run import find_effect, infer
from sptmle.estimators.settings import Settings

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
GLM = {"outcome_model": "glm", "propensity": "glm"}


def doses(seed, n, confounding=1.0):
    """The effects are 1 and 3, and twice that in subgroup 1."""
    rng = np.random.default_rng(seed)
    W, group = rng.uniform(-1, 1, n), rng.integers(2, size=n)
    chances = softmax(confounding * np.outer(W, [0, 1, 2]), axis=1)
    A = (rng.random((n, 1)) > chances.cumsum(axis=1)).sum(axis=1)
    Y = rng.normal(2 * W + np.array([0, 1, 3])[A] * (1 + group))
    return Sample(np.c_[W, group], A * 1.0, Y, False, ("W", "group"), subgroups=group)


def compare(sample, method, estimand="ate", subgroups=(None,), **settings):
    fits, estimator = NuisanceFits(sample, 0), Settings(method, **settings).estimator
    effects = [
        find_effect(fits, DEFINITIONS[estimand], estimator, arm, subgroup)
        for subgroup in subgroups
        for arm in range(1, fits.data.arm_count)
    ]
    return effects, [infer(effect, estimator) for effect in effects]


def test_gcomp_and_its_joint_test_are_those_of_least_squares():
    sample = doses(0, 300)
    X = np.c_[np.eye(3)[sample.A.astype(int), 1:], sm.add_constant(sample.W)]
    fit = sm.OLS(sample.Y, X).fit(cov_type="HC0")
    effects, estimates = compare(sample, "gcomp", **GLM)
    assert [each.estimate for each in estimates] == pytest.approx(fit.params[:2])
    assert [each.se for each in estimates] == pytest.approx(fit.bse[:2] * np.sqrt(300 / 299))
    wald = fit.wald_test(np.eye(2, 5), scalar=True).statistic
    assert joint.joint_test(effects, estimates)[:2] == pytest.approx((wald * 299 / 300, 2))


def test_the_propensities_are_a_multinomial_model_and_aipw_uses_them():
    sample = doses(1, 3000)
    effects, estimates = compare(sample, "aipw", **GLM)
    g, problem = effects[0].solution.propensity.of_arm, effects[0].problem
    np.testing.assert_allclose(g.sum(axis=0), 1)
    np.testing.assert_allclose(
        g.T, sm.MNLogit(sample.A, sm.add_constant(sample.W)).fit(disp=0).predict(), atol=0.01
    )
    Q = problem.data.low + problem.data.span * problem.outcome.predictions.means
    terms = Q + np.equal(sample.A, np.c_[:3]) / g * (sample.Y - Q)
    for effect, estimate, own in zip(effects, estimates, terms[1:] - terms[0], strict=True):
        assert (estimate.estimate, estimate.se) == pytest.approx((own.mean(), stats.sem(own)))
        np.testing.assert_allclose(effect.influence_values(), own - own.mean(), atol=1e-9)


def test_ipws_sandwich_is_the_jackknife():
    sample = doses(2, 150)
    left_out = [
        compare(sample.take(rows), "ipw", variance="none", **GLM)[0][1].value
        for rows in ~np.eye(150, dtype=bool)
    ]
    jackknife = np.sqrt(149 * np.var(left_out))
    assert compare(sample, "ipw", **GLM)[1][1].se == pytest.approx(jackknife, rel=0.12)


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("sptmle", {}),
        ("tmle", {"outcome_fit": "by_arm"}),
        ("tilted_tmle", {"basis": "auto"}),
        ("tmle", {"outcome_covariates": [], **GLM}),
        ("aipw", {"cross_fit": 2, **GLM}),
    ],
)
def test_every_arm_and_subgroup_gets_its_own_effect(method, settings):
    effects, estimates = compare(doses(3, 600), method, subgroups=(0, 1), **settings)
    for estimate, truth in zip(estimates, [1, 3, 2, 6], strict=True):
        assert estimate.estimate == pytest.approx(truth, abs=3 * estimate.se)
        assert estimate.se < 0.45
        assert method == "aipw" or estimate.diagnostics.efficient_score < 0.005
    assert effects[1].value == pytest.approx(
        effects[0].of_arm(2).value - effects[0].of_arm(0).value
    )
    interaction = joint.equality_test(effects, estimates)
    assert interaction.degrees_of_freedom == 2 and interaction.p_value < 1e-4


def test_the_interaction_of_two_plain_subgroups_is_the_z_test():
    sample = doses(4, 400)
    sample = replace(sample, Y=np.random.default_rng(0).normal(size=400)).take(sample.A < 2)
    effects, (first, second) = compare(sample, "difference", subgroups=(0, 1), variance="influence")
    z = (first.estimate - second.estimate) / np.hypot(first.se, second.se)
    assert joint.equality_test(effects, [first, second]).p_value == pytest.approx(
        2 * stats.norm.sf(abs(z))
    )


def test_simultaneous_intervals_are_dunnetts():
    A, noise = np.arange(400) % 4, np.random.default_rng(0).normal(size=100)
    sample = Sample(np.empty((400, 0)), A * 1.0, A + noise.repeat(4) * 1.0, False)
    effects, estimates = compare(sample, "difference")
    theirs = stats.dunnett(*(sample.Y[a == A] for a in (1, 2, 3)), control=sample.Y[A == 0], rng=0)
    expected = np.transpose(theirs.confidence_interval())
    np.testing.assert_allclose(
        joint.simultaneous_intervals(effects, estimates, 0.95), expected, atol=0.004
    )


def test_overlap_weights_are_those_of_li_morgan_and_zaslavsky(run, simulate):
    sample = simulate(0, 300, binary=False).sample
    g = sm.Logit(sample.A, sm.add_constant(sample.W)).fit(disp=0, tol=1e-12).predict()

    def difference(Y):
        treated, control = sample.A * (1 - g), (1 - sample.A) * g
        return np.average(Y, weights=treated) - np.average(Y, weights=control)

    assert run(sample, "ipw", "ato", **GLM).estimate == pytest.approx(difference(sample.Y))
    # They balance the means exactly, so the covariates' own effect drops out, of the SE too.
    other = replace(sample, Y=sample.Y + 50 * sample.W[:, 0])
    plain, shifted = (run(each, "ipw", "ato", variance="delta", **GLM) for each in (sample, other))
    assert (shifted.estimate, shifted.se) == pytest.approx((plain.estimate, plain.se), rel=1e-5)


@pytest.mark.parametrize("method", ["aipw", "tmle", "weighted_tmle"])
def test_the_overlap_effects_se_is_its_spread(run, method):
    rng, results = np.random.default_rng(0), []
    for _ in range(150):
        W = rng.normal(size=400)
        A = 1.0 * (rng.random(400) < expit(2 * W + 1))
        sample = Sample(W[:, None], A, rng.normal(W + A * (1 + 3 * W)), False)
        result = run(sample, method, "ato", outcome_fit="by_arm", variance="influence", **GLM)
        results.append((result.estimate, result.se))
    W = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    truth = np.average(1 + 3 * W, weights=expit(2 * W + 1) * expit(-2 * W - 1))
    estimates, errors = np.transpose(results)
    assert estimates.mean() == pytest.approx(truth, abs=3 * stats.sem(estimates))
    assert errors.mean() == pytest.approx(estimates.std(), rel=0.15)


@pytest.mark.parametrize(
    ("method", "estimand", "message"),
    [
        ("tmle", "att", "other people"),
        ("tmle", "ato", "other people"),
        ("hal", "ate", "several arms"),
    ],
)
def test_what_is_not_defined_for_several_arms_is_refused(run, method, estimand, message):
    with pytest.raises(InputError, match=message):
        run(doses(0, 60), method, estimand)


@pytest.mark.parametrize("blind", ["outcome_covariates", "propensity_covariates"])
def test_with_a_wrong_model_aipws_refitted_terms_are_its_derivative_in_each_weight(blind):
    sample, settings = doses(5, 120), {blind: ["group"], "variance": "welch", **GLM}
    effect = compare(sample, "aipw", **settings)[0][1]
    for row in range(6):
        weights = 1 + 1e-4 * (np.arange(120) == row)
        moved = compare(replace(sample, weights=weights), "aipw", **settings)[0][1].value
        slope = 120 * (moved - effect.value) / 1e-4
        assert effect.influence_values()[row] == pytest.approx(slope, abs=0.01)

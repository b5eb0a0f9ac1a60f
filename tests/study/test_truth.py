from dataclasses import replace
from math import exp, isnan, log, sinh, sqrt

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit, ndtr

from sptmle.errors import InputError
from sptmle.estimators.estimands import DEFINITIONS, Contrast
from sptmle.study.truth import integration as truth_module


def assert_truth(truth, value, bound, bound_tolerance=1e-3):
    assert truth.precise
    assert abs(truth.value - value) <= truth.error + 1e-9 <= 1.0001e-4
    assert truth.bound == pytest.approx(bound, rel=bound_tolerance)


def test_the_papers_linear_dgp(study):
    # With Q = g, Q (1 - Q) / g + Q (1 - Q) / (1 - g) is 1 for every W.
    linear = study().dgps[0]
    assert_truth(linear.truth("ate", None, 50), 0, 1)
    assert linear.truth("mean1", None, 50).value == pytest.approx(0.5, abs=1e-6)
    assert linear.truth("mean1", None, 50) == linear.truth("mean1", None, 50)


DISCRETE = {
    "covariates": {"W": "bernoulli(0.3)"},
    "treatment": "bernoulli(0.4 + 0.2*W)",
    "outcome": "bernoulli(0.1 + 0.3*A + 0.2*W + 0.2*A*W)",
}
M0, M1 = 0.16, 0.52


@pytest.mark.parametrize(
    ("estimand", "value", "c0", "c1"),
    [
        ("mean1", M1, 0, 1),
        ("mean0", M0, 1, 0),
        ("ate", M1 - M0, -1, 1),
        ("risk_ratio", M1 / M0, -1 / M0, 1 / M1),
        ("odds_ratio", M1 * (1 - M0) / M0 / (1 - M1), -1 / M0 / (1 - M0), 1 / M1 / (1 - M1)),
    ],
)
def test_each_estimand_against_its_enumerated_influence_function(dgp, estimand, value, c0, c1):
    bound = 0
    for p_w, g, q in (0.7, 0.4, (0.1, 0.4)), (0.3, 0.6, (0.3, 0.8)):
        for a, p_a, c in (0, 1 - g, c0), (1, g, c1):
            for y, p_y in (0, 1 - q[a]), (1, q[a]):
                influence = c * (y - q[a]) / p_a + c0 * (q[0] - M0) + c1 * (q[1] - M1)
                bound += p_w * p_a * p_y * influence**2
    assert_truth(dgp(**DISCRETE).truth(estimand, None, 50), value, bound)


def test_a_new_ratio_has_its_truth_and_its_bound(dgp, monkeypatch):
    def log_survival_ratio(signs, means, binary):
        return Contrast(log((1 - means[1]) / (1 - means[0])), -signs / (1 - means))

    added = replace(DEFINITIONS["ate"], scale=log_survival_ratio)
    monkeypatch.setitem(DEFINITIONS, "survival_ratio", added)
    mirrored = dgp(**DISCRETE | {"outcome": f"1 - {DISCRETE['outcome']}"})
    bound = mirrored.truth("risk_ratio", None, 50).bound
    assert_truth(dgp(**DISCRETE).truth("survival_ratio", None, 50), (1 - M1) / (1 - M0), bound)


@pytest.mark.parametrize(("estimand", "among"), [("att", [1]), ("atc", [0]), ("ato", [0, 1])])
def test_a_weighted_effect_against_its_numerical_influence_function(dgp, estimand, among):
    def effect(p):
        """Of a distribution over (W, A, Y)."""
        q = p[:, :, 1] / p.sum(axis=2)
        of_w = p.sum(axis=(1, 2))
        chances = p.sum(axis=2) / of_w[:, None]
        return np.average(q[:, 1] - q[:, 0], weights=of_w * chances[:, among].prod(axis=1))

    q = np.array([[0.1, 0.4], [0.3, 0.8]])
    w_and_a = np.array([[0.7], [0.3]]) * [[0.6, 0.4], [0.4, 0.6]]
    p = np.dstack([w_and_a * (1 - q), w_and_a * q])
    influence = [
        (effect(p + 1e-7 * (x - p)) - effect(p)) / 1e-7 for x in np.eye(8).reshape(8, 2, 2, 2)
    ]
    assert_truth(
        dgp(**DISCRETE).truth(estimand, None, 50), effect(p), p.ravel() @ np.square(influence)
    )


@pytest.mark.parametrize(
    "treatment",
    ["bernoulli((1 + W)/2)", "W > uniform(-1, 1)", "bernoulli((1 + W)/2 * uniform(0, 1)**2)"],
)
def test_the_att_weights_each_effect_by_its_propensity(dgp, treatment):
    truth = dgp(treatment=treatment, outcome="normal(A*W, 1)").truth("att", None, 50)
    assert abs(truth.value - 1 / 3) <= truth.error <= 1e-4


def test_the_overlap_weights_hold_none_of_the_treatments_noise(dgp):
    # The propensity is 0.5 or 0.1, once the uniform is averaged out.
    noisy = dgp(
        covariates={"W": "bernoulli(0.5)"},
        treatment="bernoulli((1 - 0.8*W) * uniform(0, 1))",
        outcome="normal(A*W, 1)",
    )
    assert noisy.truth("ato", None, 50).value == pytest.approx(0.09 / 0.34, abs=1e-4)


def test_a_plugins_effects_within_each_arm(study, write):
    write(
        "mine.py",
        """
        def mine(draw):
            c = draw.categorical(0.5, 0.25, 0.25)
            outcome = lambda A: draw.normal(A * c, 1)
            return {"covariates": [c], "propensity": (1 + c) / 4, "outcome": outcome}
        """,
    )
    (mine,) = study(dgps=[{"name": "d", "plugin": "mine.py:mine"}]).dgps
    p, effect, g = np.array([0.5, 0.25, 0.25]), np.arange(3), np.array([0.25, 0.5, 0.75])
    for estimand, s, value in ("att", g, 8 / 7), ("atc", 1 - g, 4 / 9):
        bound = p @ (s / (1 - s) + s * (effect - value) ** 2) / (p @ s) ** 2
        assert_truth(mine.truth(estimand, None, 50), value, bound)


def test_the_atts_bound_needs_only_that_anyone_may_go_untreated(dgp):
    eligible = dgp(treatment="bernoulli(0.5 * (W > 0))", outcome="normal(A*W, 1)")
    assert_truth(eligible.truth("att", None, 50), 0.5, 2 * (4 + 2 / 12))
    assert isnan(eligible.truth("atc", None, 50).bound)


@pytest.mark.parametrize(("estimand", "treatment"), [("att", "W > 2"), ("atc", "bernoulli(1)")])
def test_an_effect_within_an_empty_arm_is_refused(dgp, estimand, treatment):
    with pytest.raises(InputError, match=f"{estimand} is the effect among those with A ="):
        dgp(estimand=["ate", estimand], treatment=treatment)


def test_a_continuous_outcome_under_weak_overlap(dgp):
    weak = dgp(
        covariates={"W1": "uniform(-1, 1)", "W2": "normal(0, 2)", "B": "bernoulli(0.3)"},
        treatment="bernoulli(expit(3*W1 - B))",
        outcome="normal(W1 + A*(W2**2/5 + B), 1)",
    )
    inverse_weights = 2 + sinh(3) / 3 * (1.4 + 0.3 * (exp(1) + exp(-1)))
    assert_truth(weak.truth("ate", None, 50), 1.1, inverse_weights + 32 / 25 + 0.21)


@pytest.mark.parametrize(
    ("outcome", "mean", "noise_variance", "between_variance"),
    [
        ("W + A + exponential(2) - 0.5", 1, 1 / 4, 1 / 3),
        ("-normal(1, 2) * uniform(0, 2) / 2", -0.5, (5 * 4 / 3 - 1) / 4, 0),
        ("normal(1, 1) if W > 0 else gamma(2, 1)", 1.5, 1.5, 0.25),
        ("W + uniform(-1, 1) > 0", 0.5, 1 / 6, 1 / 12),
        # These keep some of their noise in the integral.
        ("W + normal(0, 1)**2", 1, 2, 1 / 3),
        ("normal(W + uniform(0, 1), 1)", 0.5, 13 / 12, 1 / 3),
    ],
)
def test_noise_inside_arithmetic(dgp, outcome, mean, noise_variance, between_variance):
    truth = dgp(outcome=outcome).truth("mean1", None, 50)
    assert_truth(truth, mean, noise_variance / 0.5 + between_variance, 1e-2)


@pytest.mark.parametrize(
    ("treatment", "propensity"),
    [
        ("logistic(0, 1) < 2*W", lambda w: expit(2 * w)),
        ("W - normal(0, 1)/2 >= 0.2", lambda w: ndtr(2 * w - 0.4)),
        ("bernoulli(pnorm(W + normal(0, 1)))", lambda w: ndtr(w / sqrt(2))),
    ],
)
def test_the_bound_uses_the_propensity_given_covariates_alone(dgp, treatment, propensity):
    bound = quad(lambda w: 0.5 / propensity(w), -1, 1)[0] + 1 / 3
    assert_truth(dgp(treatment=treatment).truth("mean1", None, 50), 1, bound)


@pytest.mark.parametrize("changes", [{"treatment": "W > 0"}, {"outcome": "A + student_t(2)"}])
def test_an_infinite_bound_is_reported_as_unknown(dgp, changes):
    truth = dgp(**changes).truth("mean1", None, 50)
    assert truth.value == pytest.approx(1, abs=1e-4)
    assert isnan(truth.bound)


def test_a_jump_that_every_scramble_misses_is_within_the_error(dgp):
    p = 0.25 + 0.002 / 2**14
    truth = dgp(covariates={"W": f"bernoulli({p})"}, outcome="10 * W").truth("mean1", None, 50)
    assert 0 < abs(truth.value - 10 * p) <= truth.error <= 1e-4


def test_a_precision_out_of_reach_is_admitted(dgp, monkeypatch):
    monkeypatch.setattr(truth_module, "MAX_POINTS", 2**15)
    truth = dgp(outcome="1000 * exp(normal(0, 1))").truth("mean1", None, 50)
    assert not truth.precise
    assert 1e-4 < truth.error < 5
    assert truth.value == pytest.approx(1000 * exp(0.5), abs=truth.error)


@pytest.mark.parametrize(
    ("estimand", "outcome", "message"),
    [
        ("odds_ratio", "uniform(0, 1)", "'mine': odds_ratio needs a binary outcome"),
        ("odds_ratio", "bernoulli(1 if A else 0.5)", "between 0 and 1, but with A = 1 it is 1"),
        ("risk_ratio", "bernoulli(0.5 * A)", "above 0, but with A = 0 it is 0"),
        ("risk_ratio", "normal(W + A, 1)", "above 0, but with A = 0 it is"),
    ],
)
def test_an_undefined_ratio_is_refused_when_the_study_is_read(dgp, estimand, outcome, message):
    with pytest.raises(InputError, match=message):
        dgp(estimand=estimand, outcome=outcome)


def test_a_ratio_of_small_means_is_defined(dgp):
    rare = dgp(estimand="risk_ratio", outcome="(W + 0.01) * (1 + A)")
    assert rare.truth("risk_ratio", None, 50).value == pytest.approx(2, abs=1e-4)

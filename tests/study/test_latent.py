from math import isnan, pi, sqrt

import numpy as np
import pytest
from scipy.special import ndtr

from sptmle.errors import InputError
from sptmle.study.replicate import draw_sample

CONFOUNDED = {
    "latent": {"U": "normal(0, 1)"},
    "treatment": "U + normal(0, 1) > 0",
    "outcome": "normal(U + A*(1 + U), 1)",
}


def test_the_truth_is_causal_under_unmeasured_confounding(dgp):
    confounded = dgp(**CONFOUNDED)
    sample = draw_sample(1, confounded, 20_000, 1)
    assert (sample.covariates, sample.W.shape) == (("W",), (20_000, 1))
    # E[U | A = 1] is 1 / sqrt(pi).
    difference = sample.Y[sample.A == 1].mean() - sample.Y[sample.A == 0].mean()
    assert difference == pytest.approx(1 + 3 / sqrt(pi), abs=0.1)
    for estimand, value in ("ate", 1), ("att", 1 + 1 / sqrt(pi)), ("atc", 1 - 1 / sqrt(pi)):
        truth = confounded.truth(estimand, None, 50)
        assert truth.value == pytest.approx(value, abs=1e-4)
        assert isnan(truth.bound)


def test_the_oracle_knows_the_latent_variables(dgp):
    sample = draw_sample(1, dgp(**CONFOUNDED, covariates={"X": "exp(U)"}), 50, 1)
    u = np.log(sample.W[:, 0])
    np.testing.assert_allclose(sample.oracle.propensity(), ndtr(u))
    np.testing.assert_allclose(sample.oracle.outcome(), [u, 1 + 2 * u])


@pytest.mark.parametrize(("part", "text"), [("treatment", "U > W"), ("outcome", "W + A + U")])
def test_the_oracle_never_hands_over_the_data_themselves(dgp, part, text):
    oracle = draw_sample(1, dgp(latent={"U": "normal(0, 1)"}, **{part: text}), 9, 1).oracle
    with pytest.raises(InputError, match=f"would be the {part} itself"):
        oracle.propensity() if part == "treatment" else oracle.outcome()


def test_the_bound_is_known_if_the_covariates_hold_all_that_matters(dgp):
    factor = dgp(
        latent={"F": "normal(0, 1)", "total": "W1 + W2", "risk": "total / 2"},
        covariates={"W1..W2": "normal(F, 1)"},
        outcome="normal(A*risk, 1)",
    )
    assert factor.truth("ate", None, 50).bound == pytest.approx(4 + 1.5, rel=0.01)
    covariance = np.cov(draw_sample(1, factor, 20_000, 1).W.T)
    np.testing.assert_allclose(covariance, [[2, 1], [1, 2]], atol=0.07)


def test_hiding_a_covariate_makes_another_dgp(dgp):
    outcome, x = "normal(W + X, 1)", {"X": "normal(0, 1)"}
    seen = dgp(covariates={"W": "uniform(-1, 1)"} | x, outcome=outcome)
    assert dgp(latent=x, outcome=outcome).fingerprint != seen.fingerprint
    assert dgp(latent={}).fingerprint == dgp().fingerprint

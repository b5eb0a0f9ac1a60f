"""Samples that are drawn in one pass equal those that are drawn alone, bit for bit."""

import pytest

from sptmle.errors import InputError
from sptmle.study.replicate import draw, drawn_ahead

COVARIATES = {
    "W1": "gamma(2, 1) + beta(2, 3) * student_t(5) + weibull(2, 1) + laplace(0, 1)",
    "W2": "tanh(W1) + exp(sin(W1)) + abs(W1)**1.3 + log1p(chi_square(3)) + lognormal(0, 1)",
    "W3": "categorical(0.2, 0.3, 0.5) + poisson(2) + binomial(5, pnorm(W1)) + logistic(0, 1)",
}


@pytest.mark.parametrize("n", [2, 37, 200])
@pytest.mark.parametrize("outcome", ["normal(cos(W1) + A*W3, 1)", "bernoulli(expit(A + W1/n))"])
def test_they_are_the_same(dgp, n, outcome):
    made = dgp(covariates=COVARIATES, treatment="bernoulli(expit(W1/9))", outcome=outcome)
    replicates = range(3, 23)
    for replicate, drawn in zip(replicates, drawn_ahead(5, made, n, replicates), strict=True):
        alone = draw(5, made, n, replicate)
        ours, theirs = drawn.sample(), alone.sample()
        for name in "W", "A", "Y":
            assert getattr(ours, name).tobytes() == getattr(theirs, name).tobytes()
        assert (ours.covariates, ours.binary_outcome) == (theirs.covariates, theirs.binary_outcome)
        assert (ours.oracle.propensity() == theirs.oracle.propensity()).all()
        assert drawn.truth("sate", None) == alone.truth("sate", None)


def test_a_rare_fault_fails_its_own_replicate_and_no_other(dgp):
    made = dgp(
        covariates={"W": "uniform(0, 1)"},
        treatment="bernoulli(0.5)",
        outcome="normal(W, ifelse(abs(W - 0.31234) < 0.00005, -1, 1))",
    )
    failures = 0
    for replicate, drawn in enumerate(drawn_ahead(1, made, 200, range(1, 201)), 1):
        try:
            draw(1, made, 200, replicate)
        except InputError:
            failures += 1
            assert drawn is None
    assert 0 < failures < 20

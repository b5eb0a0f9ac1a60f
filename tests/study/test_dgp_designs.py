"""Each design of a formula DGP: its samples, its truth, and its empirical SE in closed form."""

import pickle
from math import exp, isnan, sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sptmle.errors import InputError
from sptmle.study.context import Context
from sptmle.study.dgps.kinds import expand_dgp
from sptmle.study.file.schema import validated

REPLICATES = 1000
PLAIN = {
    "name": "mine",
    "covariates": {"W": "normal(0, 1)", "B": "bernoulli(0.4)"},
    "treatment": "bernoulli(0.5)",
    "outcome": "normal(W + 3*B + A, 1)",
}
LATENT = {"U": "normal(0, 1)"}
TIMES = {
    "covariates": {"B": "bernoulli(0.5)"},
    "outcome": "exponential(0.3*exp(B - 0.5*A))",
    "censoring": "exponential(0.1 + 0.3*B)",
}
THREE_ARMS = {"treatment": "categorical(0.3, 0.4, 0.3)", "outcome": "normal(W + A^2, 1)"}


def read(estimand="ate", sizes=(200,), horizon=2, **changes):
    """A change to None removes the key."""
    entry = {key: value for key, value in (PLAIN | changes).items() if value is not None}
    study = {"results": "x", "replicates": 2, "sample_sizes": [50], "estimators": ["tmle"]}
    (entry,) = validated(study | {"dgps": [entry]})["dgps"]
    dgp = expand_dgp(entry, Context(None, sizes, (estimand,), horizon))[0]
    dgp.require_defined(estimand)
    return dgp


def samples(dgp, n):
    return (dgp.draw(seed, n).sample() for seed in range(REPLICATES))


def difference(sample):
    weights = np.where(np.isnan(sample.Y), 0, 1 if sample.weights is None else sample.weights)
    y = np.nan_to_num(sample.Y)
    control, treated = (np.average(y, weights=weights * (arm == sample.A)) for arm in (0, 1))
    return treated - control


def assert_spread(estimates, mean, se):
    """Both within 3.5 Monte Carlo SEs, which for the SD is 8%."""
    assert np.mean(estimates) == pytest.approx(mean, abs=3.5 * se / sqrt(len(estimates)))
    assert np.std(estimates, ddof=1) == pytest.approx(se, rel=3.5 / sqrt(2 * len(estimates)))


def assert_truth(dgp, value, estimand="ate", arm=None, n=200):
    truth = dgp.truth(estimand, arm, n)
    assert abs(truth.value - value) <= truth.error + 1e-9 < 3e-4
    return truth


@pytest.mark.parametrize(
    ("changes", "n", "variance"),
    [
        # The outcome's variance within an arm is 1 + 9 * 0.24 + 1, of which 2.16 is between strata.
        ({"randomization": "complete"}, 200, 4 * 4.16 / 200),
        ({"randomization": {"block_size": 4, "strata": ["B"]}}, 400, 4 * 2 / 400),
        ({"randomization": "complete", "treatment": "bernoulli(0.1)"}, 40, 4.16 * (1 / 4 + 1 / 36)),
        ({"observed": {"Y": "bernoulli(0.5 - 0.3*A)"}}, 400, 4.16 * (1 / 100 + 1 / 40)),
        (
            {
                "clusters": {"size": 5, "latent": LATENT, "treatment": "bernoulli(0.5)"},
                "treatment": None,
                "outcome": "normal(W + U + A, 1)",
            },
            100,
            4 * (1 + 2 / 5) / 100,
        ),
        (
            {
                "clusters": {"size": 5, "latent": LATENT, "treatment": "bernoulli(0.5)"},
                "randomization": "complete",
                "treatment": None,
                "outcome": "normal(W + U + A, 1)",
            },
            6,
            4 * (1 + 2 / 5) / 6,
        ),
        (
            {
                "clusters": {"size": 2, "latent": LATENT},
                "randomization": {"block_size": 2, "strata": ["cluster"]},
                "outcome": "normal(5*U + A, 1)",
            },
            30,
            2 / 30,
        ),
        (
            {
                "covariates": {"W1..W4": "mvnormal(0, 2, 0.5)"},
                "outcome": "sum(W1..W4) + A",
                "randomization": "complete",
            },
            50,
            4 * 4 * (4 + 12 * 0.5) / 50,
        ),
    ],
)
def test_the_difference_in_means_has_its_designs_se(changes, n, variance):
    dgp = read(**changes)
    assert_spread([difference(sample) for sample in samples(dgp, n)], 1, sqrt(variance))
    assert_truth(dgp, 1)


def test_case_control_weights_give_the_populations_risks():
    dgp = read(outcome="bernoulli(0.05 + 0.1*A)", sampled="0.1 + 0.9*Y")
    # Of 400 / 0.19 people, half are in each arm. A row adds E[(Y - p)^2 / chance].
    terms = sum(p * (1 - p) ** 2 + (1 - p) * p**2 / 0.1 for p in (0.05, 0.15))
    drawn = list(samples(dgp, 400))
    assert_spread([*map(difference, drawn)], 0.1, sqrt(2 * terms * 0.19 / 400))
    np.testing.assert_allclose(drawn[0].weights, np.where(drawn[0].Y, 1, 10))
    assert {len(sample.Y) for sample in drawn} == {400}
    assert isnan(assert_truth(dgp, 0.1).bound)


def test_the_samples_own_effect_removes_the_variance_of_the_effects():
    dgp = read("sate", outcome="normal(A*(1 + 2*W), 1)", randomization="complete")
    drawn = [dgp.draw(seed, 100) for seed in range(REPLICATES)]
    assert drawn[0].truth("sate", None) == pytest.approx(1 + 2 * drawn[0].sample().W[:, 1].mean())
    errors = [difference(each.sample()) - each.truth("sate", None) for each in drawn]
    # Neyman's variance.
    assert_spread(errors, 0, sqrt(5 / 50 + 1 / 50 - 4 / 100))
    assert dgp.truth("sate", None, 100).per_sample and drawn[0].truth("ate", None) is None


def test_an_effect_that_shrinks_with_n():
    dgp = read(sizes=(25, 100), outcome="normal(5*A/sqrt(n), 1)", randomization="complete")
    for n in 25, 100:
        assert_truth(dgp, 5 / sqrt(n), n=n)
    assert_spread([*map(difference, samples(dgp, 100))], 0.5, 0.2)
    assert dgp.truth_key("ate", None, 25) != dgp.truth_key("ate", None, 100)
    other = read(sizes=(50,), outcome="normal(5*A/sqrt(n), 1)", randomization="complete")
    assert other.fingerprint == dgp.fingerprint


def test_a_covariate_called_n_keeps_its_meaning():
    dgp = read(covariates={"n": "bernoulli(0.3)"}, outcome="A*n")
    assert_truth(dgp, 0.3)
    assert dgp.truth_key("ate", None, 25) == dgp.truth_key("ate", None, 100)


def test_the_truth_is_over_people_and_not_clusters():
    clusters = {"size": "2 + 6*G + poisson(1)", "covariates": {"G": "bernoulli(0.5)"}}
    dgp = read(clusters=clusters, outcome="normal(A*G, 1)")
    assert isnan(assert_truth(dgp, 9 / 12).bound)
    table = dgp.draw(1, 2000).table()
    assert table.G.mean() == pytest.approx(9 / 12, abs=0.03)
    assert table.groupby("cluster").G.nunique().tolist() == [1] * 2000
    assert dgp.shape(100)[0] == pytest.approx(600, rel=0.1)


def test_people_are_sampled_within_n_clusters():
    table = read(clusters={"size": 40}, sampled="0.25 + 0.25*B").draw(1, 50).table()
    assert table.cluster.nunique() == 50
    assert table.weight.sum() == pytest.approx(2000, rel=0.1)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.integers(1, 3), st.integers(1, 150), st.integers(0, 99))
def test_every_full_block_is_balanced(multiple, n, seed):
    size = 4 * multiple
    blocks = {"block_size": size, "strata": ["B", "W > 0"]}
    dgp = read(treatment="categorical(0.25 + 0.25*B, 0.25, 0.5 - 0.25*B)", randomization=blocks)
    table = dgp.draw(seed, n).table()
    assert table.stratum.nunique() == table.groupby(["B", table.W > 0]).ngroups
    for _, block in table.groupby(["stratum", table.groupby("stratum").cumcount() // size]):
        full = multiple * np.array([2, 1, 1] if block.B.iloc[0] else [1, 1, 2])
        assert (np.bincount(block.A, minlength=3) <= full).all()


def test_complete_randomization_rounds_without_bias():
    dgp = read(treatment="bernoulli(0.25)", randomization="complete")
    treated = [sample.A.sum() for sample in samples(dgp, 9)]
    assert set(treated) == {2, 3}
    assert np.mean(treated) == pytest.approx(2.25, abs=0.05)


def test_what_is_seen_may_depend_on_what_is_not():
    dgp = read(outcome="W + A", observed={"Y": "Y < 1", "W": "W > -1"})
    table = pickle.loads(pickle.dumps(dgp)).draw(1, 500).table()
    both = table.dropna()
    np.testing.assert_allclose(both.Y, both.W + both.A)
    assert table.Y.max() < 1 and table.W.min() > -1 and table.B.notna().all()
    assert table.W.isna().mean() == pytest.approx(0.16, abs=0.05)
    assert isnan(assert_truth(dgp, 1).bound)


@pytest.mark.parametrize(
    ("formula", "means", "covariance"),
    [
        ("mvnormal(1, 2, -0.25)", [1] * 3, [[4, -1, -1], [-1, 4, -1], [-1, -1, 4]]),
        ("mvnormal(0, 1, r^abs(i - j))", [0] * 3, [[1, 0.5, 0.25], [0.5, 1, 0.5], [0.25, 0.5, 1]]),
        (
            "mvnormal([1, 2, 3], [1, 1, 2], correlation=[[1, r, 0], [r, 1, -0.3], [0, -0.3, 1]])",
            [1, 2, 3],
            [[1, 0.5, 0], [0.5, 1, -0.6], [0, -0.6, 4]],
        ),
    ],
)
def test_mvnormal_has_its_moments(formula, means, covariance):
    dgp = read(covariates={"W1..W3": formula}, outcome="A*W1*W2*r", parameters={"r": 0.5})
    w = dgp.draw(1, 50_000).sample().W
    np.testing.assert_allclose(w.mean(axis=0), means, atol=0.04)
    np.testing.assert_allclose(np.cov(w.T), covariance, atol=0.04, rtol=0.02)
    assert_truth(dgp, (covariance[0][1] + means[0] * means[1]) / 2)


def test_a_thousand_covariates():
    dgp = read(covariates={"W1..W1000": "mvnormal(0, 1, 0.9^abs(i - j))"}, outcome="A*W7*W9")
    assert dgp.draw(1, 20).sample().W.shape == (20, 1000)
    assert_truth(dgp, 0.81)


def test_each_arm_has_its_truth_its_bound_and_its_oracle():
    dgp = read(
        covariates={"B": "bernoulli(0.5)"},
        treatment="categorical(0.5 - 0.25*B, 0.25, 0.25 + 0.25*B)",
        outcome="normal(A^2 * B, 1)",
    )
    assert dgp.arms == ("1", "2")
    assert assert_truth(dgp, 0.5, arm="1").bound == pytest.approx(3 + 4 + 0.25, rel=0.01)
    assert assert_truth(dgp, 2, arm="2").bound == pytest.approx(3 + 3 + 4, rel=0.01)
    assert dgp.truth_key("ate", "1", 9) != dgp.truth_key("ate", "2", 9)
    drawn = dgp.draw(1, 50)
    b, oracle = drawn.sample().W[:, 0], drawn.sample().oracle
    np.testing.assert_allclose(oracle.outcome(), np.outer([0, 1, 4], b))
    np.testing.assert_allclose(oracle.propensity(), [0.5 - b / 4, 0.25 + 0 * b, 0.25 + b / 4])
    assert drawn.truth("sate", "2") == pytest.approx(4 * b.mean())


def test_a_subgroup_has_its_own_truth():
    dgp = read(outcome="normal(A*W, 1)", subgroup="W > 0")
    assert isnan(assert_truth(dgp, sqrt(2 / np.pi)).bound)
    drawn = dgp.draw(1, 50)
    table = drawn.table()
    assert table.subgroup.tolist() == (table.W > 0).tolist()
    assert drawn.truth("sate", None) == pytest.approx(table.W[table.W > 0].mean())


RATES = 0.3 * np.exp([[0, 1], [-0.5, 0.5]])


@pytest.mark.parametrize(
    "outcome",
    [
        "exponential({})",
        "weibull(1, 1/({}))",
        "gamma(1, 1/({}))",
        "-log(uniform(0, 1))/({})",
    ],
)
def test_the_risk_by_the_horizon(outcome):
    dgp = read(**TIMES | {"outcome": outcome.format("0.3*exp(B - 0.5*A)")})
    risks = (1 - np.exp(-2 * RATES)).mean(axis=1)
    assert isnan(assert_truth(dgp, risks[1] - risks[0]).bound)


def test_a_horizon_without_censoring_is_pointed_out():
    assert "has no censoring" in read().warnings[0]
    assert read(**TIMES).warnings == read(horizon=None).warnings == []


def test_the_restricted_mean_time():
    times = ((1 - np.exp(-2 * RATES)) / RATES).mean(axis=1)
    assert_truth(read("rmst", **TIMES), times[1] - times[0], "rmst")
    assert_truth(read("rmst", **TIMES | {"outcome": "uniform(0, 2 + 2*A)"}), 0.5, "rmst")


def test_a_lognormal_time_has_an_odds_ratio():
    dgp = read("odds_ratio", horizon=1, **TIMES | {"outcome": "lognormal(A * qnorm(0.8), 1)"})
    assert_truth(dgp, 0.25, "odds_ratio")


def test_the_first_of_three_times_is_seen():
    dgp = read(**TIMES, competing="exponential(0.2 + 0.4*A)")
    any_event = RATES + np.array([[0.2], [0.6]])
    risks = (RATES / any_event * (1 - np.exp(-2 * any_event))).mean(axis=1)
    assert_truth(dgp, risks[1] - risks[0])
    drawn = dgp.draw(1, 100_000)
    assert drawn.truth("sate", None) == pytest.approx(risks[1] - risks[0], abs=0.005)
    table = drawn.table().query("A == 1 and B == 1")
    rates = np.array([0.4, 0.3 * exp(0.5), 0.6])
    np.testing.assert_allclose(
        np.bincount(table.Y.astype(int)) / table.time.sum(), rates, rtol=0.04
    )


def clusters(**changes):
    return {"clusters": {"size": 5} | changes}


def blocks(size=4, *strata):
    return {"randomization": {"block_size": size} | ({"strata": list(strata)} if strata else {})}


def joint(formula):
    return {"covariates": {"W1..W3": formula}, "outcome": "W1 + A"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"clusters": {"latent": LATENT}}, "clusters: missing size"),
        (clusters(sise=3), "unknown key 'sise'"),
        (clusters(size=2.5), "cluster size: it must be a whole number"),
        (clusters(size="normal(9, 1)"), r"whole number.*1 \+ poisson"),
        (clusters(size=0), "cluster size: its mean is 0"),
        (clusters(size="2 + B"), "cluster size: .*uses B, which differs between its people"),
        (clusters(treatment="bernoulli(0.5)"), "treatment is given for clusters and for people"),
        (clusters(treatment="W > 0") | {"treatment": None}, "treatment: .*whole cluster.*uses W"),
        (clusters(covariates={"G": "normal(W, 1)"}), "covariate G: .*whole cluster.*uses W"),
        (clusters(covariates={"W": "1"}), "W is defined for clusters and for people"),
        (clusters(covariates={"cluster": "1"}), "adds a column cluster"),
        (clusters(latent=LATENT), "no formula uses the latent variable U"),
        ({"randomization": "blocks"}, "unknown value 'blocks'.*complete"),
        ({"randomization": {"strata": ["B"]}}, "missing block_size"),
        (blocks(3), "a block of 3 would hold 1.5 people"),
        (blocks(0), "block_size: give one whole number"),
        (blocks("2 + 2*B"), "block_size: give one whole number"),
        (blocks(4, "W"), "W has too many values to stratify by"),
        (blocks(4, "b"), "unknown name 'b'"),
        (blocks(4, "Y"), "Y cannot be used here"),
        (blocks(4) | {"treatment": "bernoulli(0.25 + 0.5*B)"}, "one share for a whole stratum"),
        (blocks(4) | {"treatment": "W > 0"}, "takes each arm's share from the treatment"),
        (blocks(4) | {"sampled": "0.5 + 0.5*A"}, "assigns the treatment after the sample"),
        (
            blocks(4, "B") | clusters(treatment="bernoulli(0.5)") | {"treatment": None},
            "stratum 1: .*whole cluster.*uses B",
        ),
        ({"observed": {"Y": 0.8}}, r"observed Y: it must be 0 or 1.*bernoulli\(p\)"),
        ({"observed": {"Y": "W > 100"}}, "never seen"),
        ({"observed": {"A": "bernoulli(0.5)"}}, "for Y or a covariate, and A is neither"),
        ({"observed": {"w": "bernoulli(0.5)"}}, "w is neither.*'W'"),
        ({"sampled": "B"}, "must be above 0 and at most 1, but it can be 0"),
        ({"sampled": "1 + B"}, "must be above 0 and at most 1, but it can be 2"),
        ({"sampled": "bernoulli(0.5)"}, "cannot hold a draw"),
        ({"sampled": "1e-9"}, "too slow to draw"),
        ({"subgroup": "W"}, "subgroup condition: it must be 0 or 1"),
        ({"subgroup": "B == 2"}, "holds for hardly anyone"),
        ({"subgroup": "A == 1"}, "A cannot be used here"),
        (joint("mvnormal(0, 1)"), r"write mvnormal\(mean, sd, correlation\)"),
        (joint("mvnormal(0, 1, -0.6)"), "not positive definite"),
        (joint("mvnormal(0, 1, 1.5)"), "above -1 and below 1"),
        (joint("mvnormal(0, -1, 0)"), "sd in normal"),
        (joint("mvnormal([0, 1], 1, 0)"), "lists 2 values, but there are 3 names"),
        (joint("mvnormal(0, 1, uniform(0, 1))"), "cannot be drawn"),
        (joint("mvnormal(0, 1, [[1, 0], [0, 1]])"), "needs 3 rows"),
        (joint("mvnormal(0, 1, [[2, 0, 0], [0, 1, 0], [0, 0, 1]])"), "not covariances"),
        (joint("mvnormal(0, 1, [[1, 0.2, 0], [0, 1, 0], [0, 0, 1]])"), "symmetric"),
        (joint("exp(mvnormal(0, 1, 0.5))"), "whole formula of a range"),
        ({"covariates": {"W": "mvnormal(0, 1, 0.5)"}}, "for a range of names"),
        ({"treatment": "bernoulli(30/n)", "sizes": (20, 200)}, "at n = 20: treatment: p in"),
        ({"treatment": "discrete_uniform(0, 2)"}, "categorical.*for several arms"),
        (THREE_ARMS | {"outcome": "A == 3"}, "A is never 3"),
        (THREE_ARMS | {"estimand": "att"}, "att is for two arms"),
        ({"estimand": "rmst"}, "rmst needs an outcome that is a time"),
        (TIMES | {"estimand": "rmst", "competing": "5"}, "no one meaning with competing events"),
        (TIMES | {"horizon": None}, "needs a horizon"),
        (TIMES | {"outcome": "normal(5, 1)"}, "outcome: a time cannot be negative"),
        (TIMES | {"outcome": "bernoulli(0.5)"}, "time of the event, not whether"),
        (TIMES | {"censoring": "uniform(0, 1)"}, "nobody is followed beyond 1"),
        (TIMES | {"competing": "Y + 1"}, "Y cannot be used here"),
        (TIMES | {"observed": {"Y": "B"}}, "lost by censoring"),
        (
            dict.fromkeys(PLAIN.keys() - {"name"}) | blocks() | {"plugin": "f.py:f"},
            "both plugin and",
        ),
    ],
)
def test_a_mistake_is_refused_with_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        read(**changes)

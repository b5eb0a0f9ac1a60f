import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from sptmle.errors import InputError
from sptmle.study.dgps.designs.base import Rows
from sptmle.study.formula.distributions import DISTRIBUTIONS
from sptmle.study.formula.evaluate import Evaluator
from sptmle.study.formula.parse import parse
from sptmle.study.replicate import draw_sample

SCIPY = {
    "uniform": ((-1, 3), stats.uniform(-1, 4)),
    "normal": ((1, 2), stats.norm(1, 2)),
    "logistic": ((1, 2), stats.logistic(1, 2)),
    "laplace": ((1, 2), stats.laplace(1, 2)),
    "student_t": ((5,), stats.t(5)),
    "lognormal": ((1, 0.5), stats.lognorm(0.5, scale=math.e)),
    "exponential": ((4,), stats.expon(scale=0.25)),
    "gamma": ((2, 3), stats.gamma(2, scale=3)),
    "chi_square": ((3,), stats.chi2(3)),
    "weibull": ((1.5, 2), stats.weibull_min(1.5, scale=2)),
    "beta": ((2, 5), stats.beta(2, 5)),
    "bernoulli": ((0.3,), stats.bernoulli(0.3)),
    "binomial": ((7, 0.3), stats.binom(7, 0.3)),
    "poisson": ((3.5,), stats.poisson(3.5)),
    "discrete_uniform": ((1, 4), stats.randint(1, 5)),
    "categorical": ((0.2, 0, 0.3, 0.5), stats.rv_discrete(values=([0, 2, 3], [0.2, 0.3, 0.5]))),
}
GRID = (np.arange(1000) + 0.5) / 1000


def value(text, **variables):
    with np.errstate(all="ignore"):
        return Evaluator(variables, np.empty((0, 1))).value(parse(text, variables, {}))


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_distributions_agree_with_scipy(name):
    arguments, reference = SCIPY[name]
    node = parse(f"{name}({', '.join(map(str, arguments))})", [], {})
    evaluator = Evaluator({}, GRID[None])
    np.testing.assert_allclose(evaluator.value(node), reference.ppf(GRID), atol=1e-9)
    np.testing.assert_allclose(
        evaluator.moments(node), (reference.mean(), reference.var()), atol=1e-12
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x**2 + 2^3^2", 508),
        ("7 // x + 7 % x - 1e-1", 3.9),
        ("(x > 1) + (x >= 2) - (x != 2)", 2),
        ("1 < x < 2", 0),
        ("1 \N{MINUS SIGN} 3 \N{MULTIPLICATION SIGN} x", -5),
        ("x > 1 & x < 3 | x == 9", 1),
        ("not x or 0", 0),
        ("3 if x < 0 else ifelse(x, 4, 5)", 4),
        ("min(x, 1, 3) + max(x, 1) + mean(x, 4) + sum(x, x) + clip(x, 0, 1)", 11),
        ("expit(logit(0.2)) + pnorm(qnorm(0.3)) + cos(pi)", -0.5),
        ("round(x / 3, 3) + round(x * 617, -2) + round(x / 3)", 1201.667),
        ("x # it's a `comment\n + 1 # isn't `it", 3),
        ("log(-x) if x < 0 else 1", 1),
        ("x < 0 and sqrt(-x) > 1", 0),
        ("x +  # a comment\n  1", 3),
        ("+".join(["x"] * 500), 1000),
    ],
)
def test_formulas_compute_what_they_say(text, expected):
    assert value(text, x=np.array([2.0])) == pytest.approx(expected)


def _combine(left, sign, right):
    return f"({left} {sign} {right})"


EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "y", "1.5", "-2", "0"]),
    lambda inner: (
        st.builds(_combine, inner, st.sampled_from(["+", "-", "*", "<", ">=", "=="]), inner)
        | st.builds("({} if {} else {})".format, inner, inner, inner)
        | st.builds("{} - {} + -{}".format, inner, inner, inner)
        | st.builds("max({}, abs({}))".format, inner, inner)
    ),
    max_leaves=10,
)


@settings(derandomize=True, deadline=None)
@given(EXPRESSIONS, st.floats(-3, 3), st.floats(-3, 3))
def test_formulas_agree_with_python(text, x, y):
    assert value(text, x=np.float64(x), y=np.float64(y)) == eval(text, {"x": x, "y": y})


AWKWARD = st.text("aAé1 .#^&|'\\()\N{MINUS SIGN}µ", min_size=1, max_size=8)


@settings(derandomize=True, deadline=None)
@given(AWKWARD, AWKWARD)
def test_any_column_can_be_compared_with_any_label(name, label):
    column = f"`{name}`"
    text = f'2^({column} == "{label}") + ("{label}" != {column})*5  # "{label}'
    node = parse(text, [column], {}, {column: ["other", label]})
    values = Evaluator({column: np.array([0.0, 1.0])}, np.empty((0, 1))).value(node)
    assert values.tolist() == [6, 2]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outcome": "normal(w + A, 1)"}, "DGP 'mine': outcome: unknown name 'w'.*mean 'W'"),
        ({"outcome": "normall(W, 1)"}, "unknown function 'normall'.*mean 'normal'"),
        ({"outcome": "plogis(W)"}, "Did you mean 'expit'"),
        ({"outcome": "normal(W)"}, r"Write normal\(mean, sd\)"),
        ({"outcome": "normal(W, var=1)"}, r"Write normal\(mean, sd\)"),
        ({"outcome": "exp(W, 2)"}, "takes 1 unnamed"),
        ({"outcome": "round(W, 1, 2)"}, "takes 1 or 2 unnamed"),
        ({"outcome": "round(W, 0.5)"}, "digits in round.* one whole number"),
        ({"outcome": "round(W, A)"}, "digits in round.* one whole number"),
        ({"outcome": "categorical(1)"}, r"Write categorical\(p0, p1, ...\)"),
        ({"outcome": "categorical(0.33, 0.33, 0.33)"}, "must be 1, but it can be 0.99.*1/3"),
        ({"outcome": "categorical(0.6, 0.6, -0.2)"}, r"p2 in categorical.*\[0, 1\]"),
        (
            {"covariates": {"W": "categorical(0.2, 0.3, 0.5)"}, "outcome": "A + (W == 3)"},
            "outcome: W is never 3.*from 0 to 2",
        ),
        ({"outcome": "W == 'high'"}, "W holds numbers"),
        ({"outcome": "2W"}, "cannot read '2W'"),
        ({"outcome": ""}, "is empty"),
        ({"outcome": "normal(0, W)"}, "outcome: sd in normal.*not negative"),
        ({"outcome": "log(W) > 0"}, r"outcome: it comes to log\(-"),
        ({"outcome": "1 / A"}, "outcome: the value must be a finite number"),
        ({"outcome": "expit(9**9**9)"}, "not a finite number"),
        ({"outcome": "1e999"}, "too large"),
        ({"outcome": "student_t(1)"}, "outcome: its mean must be a finite number"),
        ({"outcome": "W+" * 1000 + "W"}, "the limit is 2000"),
        ({"outcome": "-" * 1990 + "W"}, "nested more than 30"),
        ({"outcome": "(" * 900 + "W" + ")" * 900}, "nested more than 30"),
        ({"outcome": "abs(" * 30 + "W" + ")" * 30}, "nested more than 30"),
        ({"outcome": "sum(W1..W999999)"}, "at most 1000 names"),
        ({"treatment": "bernoulli(W)"}, r"treatment: p in bernoulli.*\[0, 1\].*can be -"),
        ({"treatment": "bernoulli(0.5 + normal(0, 0.1))"}, r"treatment.*\[0, 1\]"),
        ({"treatment": "expit(W)"}, "treatment: it must be 0 or 1"),
        ({"treatment": "bernoulli(A)"}, "treatment: A cannot be used here"),
        ({"covariates": {"W": "uniform(1, 0)"}}, "covariate W: low .* must not exceed high"),
        ({"covariates": {"W": "V", "V": "W"}}, "depends on itself"),
        ({"covariates": {"W": "1", "A": "1"}}, "cannot be called 'A'"),
        ({"covariates": {"my age": "1"}}, "cannot be called 'my age'"),
        ({"covariates": {"W1..W3": "1", "W2": "1"}}, "W2 is defined twice"),
        ({"parameters": {"W": [1]}}, "both a parameter and a covariate"),
        ({"parameters": {"n": [1]}}, "name of a table column"),
        ({"parameters": {"lambda": [1]}}, "reserved"),
        ({"parameters": {"s": [1]}}, "no formula uses the parameter 's'"),
        ({"parameters": {"s": [2, "4/2"]}}, "lists 2 twice for s"),
        ({"parameters": {"s": "normal(0, 1)"}}, r"parameter s: .*not a constant.*log\(2\)"),
        ({"parameters": {"s": ["strong"]}}, "parameter s: 'strong' is not a constant"),
        ({"parameters": {"s": ["max(1", "2)"]}}, "YAML needs quotes"),
        ({"parameters": {"s": "log(0)"}}, r"parameter s: it comes to log\(0\)"),
        ({"parameters": {"s": [True]}}, "it must be a number. Write 1 for true"),
        ({"covariates": ["W"]}, "lists columns, but it has no data"),
        ({"latent": {"W": "1"}}, "W is both a covariate and a latent variable"),
        ({"latent": {"U": "normal(0, W)"}, "outcome": "U"}, "latent variable U: sd in normal"),
        ({"latent": {"U": "normal(0, 1)"}}, "no formula uses the latent variable U"),
        ({"latent": {"U": "A"}}, "latent variable U: A cannot be used here"),
        ({"latent": {"Y": "1"}}, "a latent variable cannot be called 'Y'"),
        ({"latent": {"U": "W"}, "covariates": {"W": "U"}}, "depends on itself"),
        ({"latent": {"U": "1"}, "parameters": {"U": 1}}, "both a parameter and a latent"),
        ({"latent": ["U"]}, "latent must be a mapping"),
        ({"parameters": {"s": [1, 1.0]}}, "lists 1 twice"),
        ({"parameters": dict.fromkeys("abcdefghij", tuple(range(10)))}, "the limit is 1000"),
        ({"parameters": {"s": [0.5, 2]}, "treatment": "bernoulli(s)"}, r"'mine\[s=2\]': treatment"),
    ],
)
def test_a_bad_dgp_is_refused_with_its_place(dgps, changes, message):
    with pytest.raises(InputError, match=message):
        dgps(**changes)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getpid()",
        "open('file', 'w')",
        "W.real",
        "W[0]",
        "(lambda: 1)()",
        "[W for W in W]",
        "f'{W}'",
        "(V := 1)",
        "exp(*W)",
        "normal(**W)",
        "1j",
    ],
)
def test_python_is_not_the_language(dgp, text):
    with pytest.raises(InputError, match=r"not allowed|unknown function|wrong arguments"):
        dgp(outcome=text)


def test_layout_names_and_key_order_change_no_data(dgp):
    first = dgp(covariates={"W": "normal(0, 1)", "B": "bernoulli(expit(W))"})
    second = dgp(
        name="renamed",
        covariates={"B": " bernoulli( (expit(W)) ) # why", "W": "normal(sd=1.0, mean=-0)"},
    )
    assert first.fingerprint == second.fingerprint
    np.testing.assert_array_equal(draw_sample(1, first, 9, 1).W, draw_sample(1, second, 9, 1).W)
    assert dgp(outcome="normal(W - A, 1)").fingerprint != dgp().fingerprint


def test_a_grid_member_is_the_dgp_with_its_values_written_in(dgp, dgps):
    grid = dgps(parameters={"sd": 2, "beta": [-1, 0.5]}, outcome="normal(beta*A, sd)")
    assert [member.name for member in grid] == ["mine[beta=-1,sd=2]", "mine[beta=0.5,sd=2]"]
    assert (grid[1].family, grid[1].parameters) == ("mine", {"beta": 0.5, "sd": 2})
    assert grid[0].fingerprint == dgp(outcome="normal(-1*A, 2)").fingerprint


def test_a_parameter_may_be_a_constant_formula(dgp, dgps):
    grid = dgps(parameters={"b": ["log( 2 )", "-pi/2", "4/2"]}, outcome="normal(b*A, 1)")
    assert [member.name for member in grid] == ["mine[b=log(2)]", "mine[b=-pi/2]", "mine[b=4/2]"]
    assert [member.parameters["b"] for member in grid] == [math.log(2), -math.pi / 2, 2]
    assert grid[2].fingerprint == dgp(outcome="normal(2*A, 1)").fingerprint


@pytest.mark.parametrize("name", ["rmse", "seconds", "p_value", "rejection_rate", "round", "data"])
def test_a_parameter_may_share_its_name_with_a_newer_column_or_word(dgp, name):
    assert dgp(parameters={name: 2}, outcome=f"normal({name}*A, 1)").parameters == {name: 2}


def test_the_categories_probabilities_may_differ_by_row(dgp):
    covariates = {"W": "bernoulli(0.5)", "C": "categorical(0.2 + 0.4*W, 0.3, 0.5 - 0.4*W)"}
    category, w = draw_sample(1, dgp(covariates=covariates), 20_000, 1).W.T
    shares = [np.bincount(category[w == x].astype(int)) / (w == x).sum() for x in (0, 1)]
    np.testing.assert_allclose(shares, [[0.2, 0.3, 0.5], [0.6, 0.3, 0.1]], atol=0.02)


def test_a_range_stands_for_independent_covariates_in_natural_order(dgp):
    wide = dgp(covariates={"W2..W20": "normal(0, 1)", "W1": "sum(W2..W10)"}, outcome="W20")
    sample = draw_sample(1, wide, 2000, 1)
    assert wide.shape(50) == (50, 20)
    np.testing.assert_allclose(sample.W[:, 0], sample.W[:, 1:10].sum(axis=1), atol=1e-12)
    np.testing.assert_array_equal(sample.Y, sample.W[:, 19])
    np.testing.assert_allclose(np.cov(sample.W[:, 1:].T), np.eye(19), atol=0.12)


@pytest.mark.parametrize(
    ("outcome", "binary"),
    [("W + normal(0, 1) > 0", True), ("A * bernoulli(0.1)", True), ("poisson(0.001)", False)],
)
def test_binary_outcomes_are_recognized(dgp, outcome, binary):
    assert dgp(outcome=outcome).example().binary_outcome is binary


@pytest.mark.parametrize(
    ("name", "log_odds"),
    [
        ("linear", lambda w1, w2: w1 + 2 * w2),
        ("sinusoidal", lambda w1, w2: 3 * np.cos(2 * np.pi * np.hypot(w1, w2))),
        ("step", lambda w1, w2: 1.0 * (np.sign(w1) == np.sign(w2))),
    ],
)
def test_the_built_in_dgps_are_the_papers(study, name, log_odds):
    points = np.random.default_rng(0).random((4, 5000))
    sample = study(dgps=[name]).dgps[0].model.sample(Rows(points))
    w1, w2 = 2 * points[:2] - 1
    np.testing.assert_allclose(sample.W.T, [w1, w2])
    np.testing.assert_array_equal(sample.A, 1 - points[2] < special.expit(log_odds(w1, w2)))
    np.testing.assert_array_equal(sample.Y, 1 - points[3] < special.expit(w1 + 2 * w2))

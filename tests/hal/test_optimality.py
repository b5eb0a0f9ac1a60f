"""The optimality conditions, checked on a basis that is written out in full."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from sptmle.hal.basis import DIRECT, GRID, RUN, SWEEP, make_basis
from sptmle.hal.folds import make_splits
from sptmle.hal.knots import lay_out_knots
from sptmle.hal.lasso import LassoFit, fit_lasso, lasso_path
from sptmle.hal.scan import make_scratch, term_sums

pytestmark = pytest.mark.filterwarnings("error")
both_orders = pytest.mark.parametrize("order", [0, 1])

COLUMNS = {
    "continuous": lambda rng, n: rng.normal(size=n),
    "tied": lambda rng, n: rng.integers(5, size=n),
    "rounded": lambda rng, n: rng.normal(size=n).round(1),
    "binary": lambda rng, n: rng.random(n) < 0.3,
    "constant": lambda rng, n: np.full(n, 7),
}


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.sampled_from([2, 5, 20, 64, 65, 150]))
    kinds = draw(st.lists(st.sampled_from(list(COLUMNS)), min_size=1, max_size=4))
    X = np.column_stack([COLUMNS[kind](rng, n) for kind in kinds]).astype(float)
    if draw(st.booleans()):
        X = X[rng.integers(n, size=n)]
    signal = draw(st.sampled_from([0, 1, 20])) * np.sin(X[:, 0] + X[:, -1] ** 2)
    binomial = draw(st.booleans())
    y = rng.binomial(1, expit(signal)) * 1.0 if binomial else 100 + signal + rng.normal(size=n)
    weights = np.ones(n)
    if draw(st.booleans()):
        weights[1:] = rng.exponential(size=n - 1) ** 2 * (rng.random(n - 1) < 0.9)
    return X, y, weights, binomial, draw(st.integers(1, 3))


def brute_force_basis(X, subsets):
    return np.hstack([(X[:, None, list(s)] >= X[None, :, list(s)]).all(axis=2) for s in subsets])


def brute_force_hinges(X, subsets):
    """Each row gives knots, and so do the minima. A maximum gives the value below it."""
    heights = (X - X.min(axis=0)) / np.where(np.ptp(X, axis=0), np.ptp(X, axis=0), 1)
    below_top = np.where(heights < 1, heights, 0).max(axis=0)
    knots = np.vstack([np.minimum(heights, below_top), np.zeros(X.shape[1])])
    factors = np.maximum(heights[:, None, :] - knots[None, :, :], 0)
    return np.hstack([factors[..., list(s)].prod(axis=2) for s in subsets])


def all_subsets(columns, max_degree):
    return [s for degree in range(1, max_degree + 1) for s in combinations(range(columns), degree)]


def assert_optimal(fit, X, y, weights, binomial, subsets, order):
    X, y, weights = (values[weights > 0] for values in (X, y, weights))
    eta = fit.model.linear_predictor(X)
    residuals = weights * (y - (expit(eta) if binomial else eta)) / weights.sum()
    slack = 1e-6 * fit.lambda_ + 1e-11
    assert abs(residuals.sum()) <= slack
    basis = (brute_force_hinges if order else brute_force_basis)(X, subsets)
    assert np.abs(residuals @ basis).max() <= fit.lambda_ + slack
    columns = fit.model.columns(X).T
    assert columns.dtype == (float if order else bool)
    assert ((columns >= 0) & (columns <= 1)).all()
    for column, coef in zip(columns, fit.model.coefs, strict=True):
        assert residuals @ column == pytest.approx(np.sign(coef) * fit.lambda_, abs=slack)
    assert len({column.tobytes() for column in columns}) == len(columns)


@both_orders
@settings(max_examples=300)
@given(problems(), st.floats(-5, 0))
def test_one_lambda(order, problem, exponent):
    X, y, weights, binomial, degree = problem
    options = {"max_degree": degree, "weights": weights, "lambdas": np.array([10**exponent])}
    fit = fit_lasso(X, y, [], binomial=binomial, smoothness_order=order, **options)
    assert_optimal(fit, X, y, weights, binomial, all_subsets(X.shape[1], degree), order)


@both_orders
@settings(max_examples=60)
@given(problems(), st.booleans())
def test_cross_validated(order, problem, early_stopping):
    X, y, weights, binomial, degree = problem
    splits = make_splits(y, 3, binomial, np.random.default_rng(0))
    options = {"max_degree": degree, "weights": weights, "early_stopping": early_stopping}
    fit = fit_lasso(X, y, splits, binomial=binomial, smoothness_order=order, **options)
    assert_optimal(fit, X, y, weights, binomial, all_subsets(X.shape[1], degree), order)


@both_orders
@settings(max_examples=60)
@given(problems())
def test_the_treatment_multiplies_every_term(order, problem):
    W, y, weights, binomial, degree = problem
    X, last = np.column_stack([W, np.arange(len(y)) % 2]), W.shape[1]
    options = {"max_degree": degree, "weights": weights, "lambdas": np.array([0.003])}
    fit = fit_lasso(X, y, [], binomial=binomial, modifier=last, smoothness_order=order, **options)
    subsets = all_subsets(last, degree)
    subsets += [(*s, last) for s in [(), *subsets]]
    assert_optimal(fit, X, y, weights, binomial, subsets, order)


@settings(max_examples=40)
@given(problems(), st.sampled_from([None, 3, [4, 0]]))
def test_order_one_ignores_units_and_the_order_of_rows_and_columns(problem, num_knots):
    X, y, weights, binomial, degree = problem
    rng = np.random.default_rng(0)
    rows, columns = rng.permutation(len(y)), rng.permutation(X.shape[1])
    units = 10 ** rng.uniform(-6, 6, X.shape[1])
    splits = make_splits(y, 3, binomial, rng)
    moved = [(np.argsort(rows)[train], np.argsort(rows)[test]) for train, test in splits]
    options = {"binomial": binomial, "max_degree": degree, "num_knots": num_knots}
    options |= {"smoothness_order": 1}
    plain = fit_lasso(X, y, splits, weights=weights, **options)
    changed = (X[:, columns] - 3) * units
    other = fit_lasso(changed[rows], y[rows], moved, weights=weights[rows], **options)
    assert other.lambda_ == pytest.approx(plain.lambda_, rel=1e-9)
    expected = plain.model.linear_predictor(X)[weights > 0]
    assert other.model.linear_predictor(changed)[weights > 0] == pytest.approx(expected, abs=1e-5)


@both_orders
@settings(max_examples=20)
@given(problems())
def test_each_model_of_a_path(order, problem):
    X, y, weights, binomial, degree = problem
    options = {"max_degree": degree, "weights": weights, "smoothness_order": order}
    lambdas = np.geomspace(1, 1e-4, 5)
    models = lasso_path(X, y, lambdas, binomial=binomial, **options)
    for model, penalty in zip(models, lambdas, strict=True):
        fit = LassoFit(model, penalty, lambdas, lambdas[:0])
        assert_optimal(fit, X, y, weights, binomial, all_subsets(X.shape[1], degree), order)


def test_every_kind_of_scan_matches_the_matrix_product():
    rng = np.random.default_rng(0)
    n = 700
    kinds = ["continuous", "continuous", "rounded", "tied", "binary"]
    X = np.column_stack([COLUMNS[kind](rng, n) for kind in kinds])
    layout = lay_out_knots(X, np.ones(n), 3, None, None)
    basis = make_basis(X, layout)
    values = np.append(rng.normal(size=n), np.zeros(basis.codes.shape[1] - n))
    sums = term_sums(basis, values, make_scratch(basis))
    assert set(basis.subset_kind) == {GRID, RUN, SWEEP, DIRECT}
    for number, subset in enumerate(layout.subsets):
        terms = slice(*basis.subset_terms[number : number + 2])
        matrix = brute_force_basis(X, [[layout.axes[axis].column for axis in subset]])
        assert sums[terms] == pytest.approx((values[:n] @ matrix)[basis.term_row[terms]], abs=1e-10)


@pytest.mark.parametrize("num_knots", [None, 15])
def test_every_kind_of_scan_matches_the_matrix_of_hinges(num_knots):
    rng = np.random.default_rng(0)
    n = 320
    X = np.column_stack([COLUMNS[kind](rng, n) for kind in [*list(COLUMNS)[:4], "continuous"]])
    layout = lay_out_knots(X, np.ones(n), 3, num_knots, None, order=1)
    basis = make_basis(X, layout)
    values = np.append(rng.normal(size=n), np.zeros(basis.codes.shape[1] - n))
    sums = term_sums(basis, values, make_scratch(basis))
    assert set(basis.subset_kind) >= ({GRID, DIRECT} if num_knots else {RUN, SWEEP, DIRECT})
    for number, subset in enumerate(layout.subsets):
        terms, matrix = slice(*basis.subset_terms[number : number + 2]), 1.0
        for axis in subset:
            column, knots = layout.axes[axis]
            knot = knots[basis.codes[axis, basis.term_row[terms]] - 1]
            matrix = matrix * np.maximum(X[:, [column]] - knot, 0) / np.ptp(X[:, column])
        assert sums[terms] == pytest.approx(values[:n] @ matrix, abs=1e-10)


def test_of_equal_columns_the_simplest_is_kept():
    # Everyone with W >= 5 is treated, so the step in W equals its product with A.
    W, A = np.arange(10.0), np.array([0, 1, 0, 0, 0, 1, 1, 1, 1, 1])
    options = {"binomial": False, "max_degree": 1, "modifier": 1, "lambdas": np.array([0.01])}
    fit = fit_lasso(np.column_stack([W, A]), (W >= 5) * 1.0, [], **options)
    assert fit.model.terms == [((0, 5.0),)]
    assert fit.model.coefs == pytest.approx([1 - 0.01 / 0.25])


@pytest.mark.parametrize("seed", [2, 195])
def test_as_many_terms_as_rows(seed):
    # Many entrants in the span of the others once overflowed, and gave coefficients of NaN.
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(150, 1 + seed % 4)), rng.normal(size=150)
    fit = fit_lasso(X, y, [], binomial=False, max_degree=1, lambdas=np.array([1e-5]))
    assert_optimal(fit, X, y, np.ones(150), False, all_subsets(X.shape[1], 1), order=0)

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from sptmle.estimators.fitting.glm import least_squares, logistic

# scikit-learn 1.10 deprecates the only way to switch the penalty off that 1.7 has too.
pytestmark = pytest.mark.filterwarnings("error", "ignore:'C' was deprecated")


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 2))
    redundant = np.column_stack([np.ones(200), X * [1, 1e6], X.sum(axis=1), np.zeros(200)])
    return X, redundant, rng.binomial(1, expit(X[:, 0])) * 1.0


def test_logistic_with_redundant_columns(data):
    X, design, y = data
    expected = LogisticRegression(C=1e12, tol=1e-12).fit(X, y).predict_proba(X)[:, 1]
    assert expit(design @ logistic(design, y).coefs) == pytest.approx(expected, abs=1e-6)


def test_least_squares_with_redundant_columns(data):
    X, design, y = data
    plain = np.column_stack([np.ones(200), X])
    expected = plain @ np.linalg.lstsq(plain, y)[0]
    assert design @ least_squares(design, y).coefs == pytest.approx(expected, abs=1e-10)


def test_a_separated_group_is_fitted_and_leaves_the_rest_alone():
    group = np.arange(20) >= 12
    y = np.where(group, 1.0, np.arange(20) % 4 == 0)
    design = np.column_stack([np.ones(20), group])
    fit = logistic(design, y)
    assert fit.converged
    assert expit(design @ fit.coefs) == pytest.approx(np.where(group, 1, 0.25), abs=1e-6)

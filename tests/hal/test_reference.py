"""Against hal9001."""

import numpy as np
import pytest
from sklearn.model_selection import PredefinedSplit

from sptmle import HALClassifier, HALRegressor

CASES = range(6)


def fit(case, **settings):
    model = HALClassifier if case["family"] == "binomial" else HALRegressor
    return model(max_degree=case["max_degree"], **settings).fit(case["X"], case["y"])


@pytest.mark.parametrize("number", CASES)
def test_objective_and_fitted_values(reference, number):
    case = reference("hal.json")[number]
    X, y = np.array(case["X"]), np.array(case["y"])
    for expected in case["fits"]:
        model = fit(case, lambdas=[expected["lambda"]])
        if case["family"] == "binomial":
            fitted = model.predict_proba(X)[:, 1]
            loss = -np.mean(y * np.log(fitted) + (1 - y) * np.log(1 - fitted))
        else:
            fitted = model.predict(X)
            loss = np.mean((y - fitted) ** 2) / 2
        objective = loss + expected["lambda"] * model.terms_["coefficient"].abs().sum()
        assert objective == pytest.approx(expected["objective"], abs=1e-7)
        assert fitted == pytest.approx(expected["fitted"], abs=1e-3)


@pytest.mark.parametrize("early_stopping", [True, False])
@pytest.mark.parametrize("number", CASES)
def test_cross_validation(reference, number, early_stopping):
    case = reference("hal.json")[number]
    model = fit(case, cv=PredefinedSplit(case["fold"]), early_stopping=early_stopping)
    grid, deviance = np.array(case["cv"]["lambda"]), np.array(case["cv"]["deviance"])
    chosen = np.argmin(np.abs(grid - model.lambda_))
    assert model.lambdas_[0] == pytest.approx(case["lambda_max"], rel=1e-9)
    assert model.lambda_ == pytest.approx(grid[chosen], rel=1e-9)
    assert deviance[chosen] <= 1.005 * deviance.min()
    assert len(model.lambdas_) == (max(26, chosen + 11) if early_stopping else 100)
    assert model.cv_deviance_[0] == pytest.approx(deviance[0], rel=1e-3)

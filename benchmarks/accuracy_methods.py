"""The estimators of ``accuracy.py``. Each gives an estimate and its 95% interval.

Imports are inside the functions, so that a run needs only the packages of its own methods.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

Interval = tuple[float, float, float]


def _is_binary(Y: np.ndarray) -> bool:
    return bool(np.isin(Y, (0, 1)).all())


def default_estimate(W: np.ndarray, A: np.ndarray, Y: np.ndarray) -> Interval:
    """The default of whichever sptmle is first on the path."""
    import sptmle

    frame = pd.DataFrame(W).add_prefix("w").assign(A=A, Y=Y)
    row = sptmle.estimate(frame, "Y", "A").to_frame().iloc[0]
    return row["estimate"], row["ci_low"], row["ci_high"]


def bart(W: np.ndarray, A: np.ndarray, Y: np.ndarray) -> Interval:
    """stochtree's defaults, with a BART propensity as a covariate (Hahn, Murray and Carvalho)."""
    from stochtree import BARTModel, OutcomeModel

    def fitted(X: np.ndarray, y: np.ndarray) -> BARTModel:
        options: dict[str, object] = {"random_seed": 1}
        if _is_binary(y):
            options |= {
                "outcome_model": OutcomeModel(outcome="binary", link="probit"),
                "sample_sigma2_global": False,
            }
        model = BARTModel()
        model.sample(X, y, general_params=options)
        return model

    propensity = fitted(W, A).predict(W, terms="y_hat", type="mean", scale="probability")
    model = fitted(np.column_stack([W, propensity, A]), Y)
    scale = "probability" if _is_binary(Y) else "linear"
    untreated, treated = (
        model.predict(np.column_stack([W, propensity, 0 * A + arm]), terms="y_hat", scale=scale)
        for arm in (0, 1)
    )
    effects = treated - untreated
    # The Bayesian bootstrap over rows makes it an interval for the population's effect.
    shares = np.random.default_rng(1).dirichlet(np.ones(len(A)), effects.shape[1])
    draws = (shares.T * effects).sum(axis=0)
    estimate, margin = effects.mean(), 1.96 * draws.std(ddof=1)
    return estimate, estimate - margin, estimate + margin


def bart_on_table(data: pd.DataFrame) -> dict[str, float]:
    """For ``intervals/costs.yaml``."""
    W, A, Y = (own.to_numpy(float) for own in (data.drop(columns=["A", "Y"]), data.A, data.Y))
    return dict(zip(("estimate", "ci_low", "ci_high"), bart(W, A, Y), strict=True))


def double_ml(W: np.ndarray, A: np.ndarray, Y: np.ndarray, forests: bool = True) -> Interval:
    """The interactive regression model, with five folds, on random forests or on boosting."""
    from doubleml import DoubleMLData, DoubleMLIRM
    from sklearn import ensemble

    if forests:
        options = {"min_samples_leaf": 5, "max_features": 0.5, "random_state": 1}
        regressor = ensemble.RandomForestRegressor(50, **options)
        classifier = ensemble.RandomForestClassifier(50, **options)
    else:
        regressor = ensemble.HistGradientBoostingRegressor(random_state=1)
        classifier = ensemble.HistGradientBoostingClassifier(random_state=1)
    np.random.seed(1)
    outcome = classifier if _is_binary(Y) else regressor
    model = DoubleMLIRM(DoubleMLData.from_arrays(W, Y, A), outcome, classifier).fit()
    return model.coef[0], *model.confint().iloc[0]


def least_squares(W: np.ndarray, A: np.ndarray, Y: np.ndarray) -> Interval:
    """The treatment's coefficient beside main terms, with the HC1 standard error."""
    X = np.column_stack([A, np.ones(len(A)), W - W.mean(axis=0)])
    inverse = np.linalg.pinv(X)
    residuals = Y - X @ (inverse @ Y)
    margin = 1.96 * np.linalg.norm(inverse[0] * residuals) / np.sqrt(1 - X.shape[1] / len(X))
    return inverse[0] @ Y, inverse[0] @ Y - margin, inverse[0] @ Y + margin


METHODS: dict[str, Callable[[np.ndarray, np.ndarray, np.ndarray], Interval]] = {
    "auto": default_estimate,
    "release": default_estimate,
    "bart": bart,
    "double_ml": double_ml,
    "least_squares": least_squares,
}

"""HAL as scikit-learn estimators."""

from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.model_selection import check_cv
from sklearn.utils import Tags, check_array, check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from sptmle.errors import InputError, require_knot_counts, require_whole
from sptmle.hal.folds import Split, make_splits
from sptmle.hal.lasso import fit_lasso
from sptmle.hal.terms import LassoModel

_SHARED_DOC = """

    The model is a lasso on products of steps ``1{x >= knot}``, or of hinges
    ``max(x - knot, 0)``, over every subset of at most ``max_degree`` columns, with a knot at
    every observed row.

    Parameters
    ----------
    max_degree : int, default=2
        The most columns in one term.
    smoothness_order : {0, 1}, default=0
        0 fits steps. 1 fits hinges and linear terms, each over its column's range.
    num_knots : int or list of int, default=None
        Use this many quantiles of each column as knots. A list gives one count a degree.
        None uses every observed value. For order 1, a count of 0 leaves the linear terms.
    cv : int, splitter or iterable of splits, default=10
        A number gives shuffled folds, stratified for the classifier.
    lambdas : float or list of float, default=None
        The penalties to compare, all of which are tried. One value means no
        cross-validation. None is 100 values from lambda_max down to 1e-4 lambda_max.
    early_stopping : bool, default=True
        Leave the default grid once the deviance has stopped falling. False tries all of it.
    n_jobs : int, default=None
        Threads for the folds; -1 is one a core. The fit does not depend on it.
    random_state : int, RandomState or None, default=None
        Shuffles the folds when ``cv`` is a number.

    Attributes
    ----------
    lambda_ : float
        The chosen penalty.
    lambdas_, cv_deviance_ : ndarray
        The penalties that were tried, and the mean held-out deviance of each.
    intercept_ : float
    terms_ : DataFrame
        The kept terms, with the columns ``term`` and ``coefficient``.
    """


class _HAL(BaseEstimator):
    lambda_: float
    lambdas_: np.ndarray
    cv_deviance_: np.ndarray
    _model: LassoModel
    _is_flag: list[bool]
    smoothness_order = 0  # For pickles that predate the argument.

    def __init__(
        self,
        max_degree: int = 2,
        *,
        smoothness_order: int = 0,
        num_knots: int | list[int] | None = None,
        cv: Any = 10,
        lambdas: ArrayLike | None = None,
        early_stopping: bool = True,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.max_degree = max_degree
        self.smoothness_order = smoothness_order
        self.num_knots = num_knots
        self.cv = cv
        self.lambdas = lambdas
        self.early_stopping = early_stopping
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _validated(self, X: Any, y: Any, **options: bool) -> tuple[np.ndarray, np.ndarray]:
        # On a small sample scikit-learn's checks take a third of the time, and these need none.
        if _is_clean(X, 2) and _is_clean(y, 1) and X.dtype == float and len(X) == len(y):
            self.n_features_in_ = X.shape[1]
            self.__dict__.pop("feature_names_in_", None)
            return X, y
        return validate_data(self, X, y, dtype=float, **options)

    def _fit(self, X: np.ndarray, y: np.ndarray, weights: np.ndarray) -> Self:
        require_whole("max_degree", self.max_degree, 1)
        order = self.smoothness_order
        if isinstance(order, bool) or not isinstance(order, Integral) or order not in (0, 1):
            raise InputError(f"smoothness_order must be 0 (steps) or 1 (hinges), not {order!r}.")
        require_knot_counts(self.num_knots, least=0 if order else 1)
        if self.early_stopping not in (True, False):
            raise InputError(f"early_stopping must be True or False, not {self.early_stopping!r}.")
        if self.n_jobs is not None and (not isinstance(self.n_jobs, Integral) or not self.n_jobs):
            raise InputError(f"n_jobs must be a number of threads or -1, not {self.n_jobs!r}.")
        lambdas = _checked_lambdas(self.lambdas)
        fit = fit_lasso(
            X,
            y,
            self._splits(X, y) if lambdas is None or len(lambdas) > 1 else [],
            binomial=isinstance(self, ClassifierMixin),
            max_degree=self.max_degree,
            smoothness_order=int(order),
            num_knots=self.num_knots,
            weights=weights,
            lambdas=lambdas,
            early_stopping=self.early_stopping,
            threads=effective_n_jobs(self.n_jobs),
        )
        self._model, self.intercept_ = fit.model, fit.model.intercept
        self.lambda_, self.lambdas_, self.cv_deviance_ = fit.lambda_, fit.lambdas, fit.deviances
        self._is_flag = [not np.count_nonzero(column != (column == 1)) for column in X.T]
        return self

    def _splits(self, X: np.ndarray, y: np.ndarray) -> list[Split]:
        if self.cv is None:
            raise InputError(
                "cv must be a number of folds, a splitter or a list of splits, not None. "
                "To fit without cross-validation, give one value as lambdas: it needs no folds."
            )
        if np.isscalar(self.cv):
            require_whole("cv", self.cv, 2)
            seed = self.random_state
            if not isinstance(seed, Integral | np.random.Generator):
                seed = check_random_state(seed).randint(2**31)
            folds: Any = self.cv
            stratify = isinstance(self, ClassifierMixin)
            return make_splits(y, folds, stratify, np.random.default_rng(seed))
        splits = list(check_cv(self.cv).split(X, y))
        if not splits:
            raise InputError("cv gave no splits. Pass a list or a splitter, not a used generator.")
        rows = np.arange(len(y))
        return [(rows[train], rows[test]) for train, test in splits]

    def _linear_predictor(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        return self._model.linear_predictor(validate_data(self, X, dtype=float, reset=False))

    @property
    def terms_(self) -> pd.DataFrame:
        check_is_fitted(self)
        numbered = [f"x{column}" for column in range(self.n_features_in_)]
        names = list(getattr(self, "feature_names_in_", numbered))
        terms = self._model.describe(names, self._is_flag)
        table = pd.DataFrame(terms, columns=["term", "coefficient"])
        return table.astype({"term": str, "coefficient": float})


class HALRegressor(RegressorMixin, _HAL):
    __doc__ = "The highly adaptive lasso, with squared-error loss." + _SHARED_DOC

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        X, y = self._validated(X, y, y_numeric=True)
        outcome = np.asarray(y, float)
        return self._fit(X, outcome, _checked_weights(sample_weight, len(outcome)))

    def predict(self, X: ArrayLike) -> np.ndarray:
        return self._linear_predictor(X)


class HALClassifier(ClassifierMixin, _HAL):
    __doc__ = "The highly adaptive lasso, for two classes." + _SHARED_DOC

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        X, y = self._validated(X, y)
        if y.dtype.kind not in "biu":
            check_classification_targets(y)
        classes = np.unique(y)
        labels = classes.searchsorted(y)
        if len(classes) > 2:
            raise InputError(
                f"Only binary classification is supported, and y has {len(classes)} classes. "
                "Wrap the classifier in sklearn.multiclass.OneVsRestClassifier."
            )
        weights = _checked_weights(sample_weight, len(labels))
        if np.ptp(labels[weights > 0]) == 0:
            raise InputError("y has only one class with any weight. A classifier needs two.")
        self.classes_ = classes
        return self._fit(X, labels.astype(float), weights)

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        """The log odds of ``classes_[1]``."""
        return self._linear_predictor(X)

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        logits = self._linear_predictor(X)
        return expit(np.column_stack([-logits, logits]))

    def predict(self, X: ArrayLike) -> np.ndarray:
        is_second = self._linear_predictor(X) > 0
        return self.classes_[is_second.astype(int)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


def _is_clean(array: Any, dimensions: int) -> bool:
    is_plain = type(array) is np.ndarray and array.ndim == dimensions and array.size > 0
    return is_plain and array.dtype.kind in "bif" and bool(np.isfinite(array).all())


def _checked_lambdas(lambdas: ArrayLike | None) -> np.ndarray | None:
    if lambdas is None:
        return None
    try:
        values = np.atleast_1d(np.asarray(lambdas, float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not len(values) or not (np.isfinite(values) & (values > 0)).all():
        raise InputError(f"lambdas must be one or more numbers above 0, not {lambdas!r}.")
    return np.unique(values)[::-1].copy()


def _checked_weights(sample_weight: ArrayLike | None, rows: int) -> np.ndarray:
    if sample_weight is None:
        return np.ones(rows)
    weights = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weights.shape != (rows,):
        raise InputError(f"sample_weight must have the shape ({rows},), not {weights.shape}.")
    if (weights < 0).any() or not weights.any():
        raise InputError("sample_weight must not be negative, and not all weights may be zero.")
    return weights

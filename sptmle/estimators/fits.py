"""The nuisance fits of one sample, each made on first use and then shared."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy.special import expit

from sptmle.estimators.outcome import (
    OutcomeBasis,
    Predictions,
    indicator_columns,
    observed,
    separate_arms,
    transformed_columns,
)
from sptmle.estimators.propensity import (
    Propensity,
    classifier_probabilities,
    main_terms_probabilities,
    resolve_bound,
)
from sptmle.estimators.records import Sample
from sptmle.estimators.settings import ARMS, Settings
from sptmle.hal.folds import make_splits
from sptmle.hal.lasso import LassoFit, fit_lasso

T = TypeVar("T")

# What a lasso is fitted to. Each has its own random stream, as have the resamples, so that
# no fit depends on which others were made.
UNTREATED, TREATED, POOLED, TREATMENT, _RESAMPLES = range(5)
# Resamples of a larger sample are refitted for each estimator, to save memory.
_MOST_ROWS_KEPT = 1000


class NuisanceFits:
    """`supplied` is the user's own (2, n) initial fit, which `tmle` then starts from."""

    def __init__(self, sample: Sample, seed: int, supplied: np.ndarray | None = None) -> None:
        self.sample, self._seed, self._supplied = sample, seed, supplied
        self.low = 0.0 if sample.binary_outcome else float(sample.Y.min())
        self.span = 1.0 if sample.binary_outcome else float(np.ptp(sample.Y)) or 1.0
        self.y = (sample.Y - self.low) / self.span
        self._made: dict[Hashable, Any] = {}
        self._original: NuisanceFits | None = None
        self._rows: np.ndarray | slice = slice(None)

    def _once(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def _key(self, option: Any) -> Hashable:
        if isinstance(option, str):
            return option
        # Holding the object keeps its id from being reused.
        self._made["held", id(option)] = option
        return id(option)

    def lasso(self, target: int, settings: Settings) -> LassoFit:
        key = ("lasso", target, *_lasso_options(settings))
        return self._once(key, lambda: self._fit_lasso(target, settings))

    def _fit_lasso(self, target: int, settings: Settings) -> LassoFit:
        X, y, binomial = self.sample.W, self.y, self.sample.binary_outcome
        if target == TREATMENT:
            y, binomial = self.sample.A, True
        elif target == POOLED:
            X = np.column_stack([X, self.sample.A])
        else:
            rows = np.flatnonzero(np.equal(self.sample.A, target))
            X, y = X[rows], y[rows]
        splits, lambdas = [], None
        if self._original is None:
            rng = np.random.default_rng([self._seed, target])
            splits = make_splits(y, settings.folds, binomial, rng)
        else:
            # A resample keeps the original's lambda.
            units = 1.0 if binomial else self._original.span / self.span
            lambdas = np.array([self._original.lasso(target, settings).lambda_ * units])
        return fit_lasso(
            X,
            y,
            splits,
            binomial=binomial,
            max_degree=settings.max_degree,
            num_knots=settings.num_knots,
            modifier=X.shape[1] - 1 if target == POOLED else None,
            lambdas=lambdas,
        )

    def propensity(self, settings: Settings) -> Propensity:
        source, W, A = settings.propensity, self.sample.W, self.sample.A

        def probabilities() -> np.ndarray:
            if isinstance(source, np.ndarray):
                return source[self._rows]
            if source == "hal":
                return expit(self.lasso(TREATMENT, settings).model.linear_predictor(W))
            if source == "glm":
                return main_terms_probabilities(W, A)
            return classifier_probabilities(source, W, A, self._seed)

        key = ("propensity", self._key(source), *_lasso_options(settings))
        bound = resolve_bound(settings.propensity_bound, len(A))
        return Propensity(self._once(key, probabilities), bound)

    def _hal(self, settings: Settings, estimand: str) -> tuple[OutcomeBasis, Predictions]:
        targets = (POOLED,) if settings.outcome_fit == "pooled" else ARMS[estimand]

        def evaluate() -> tuple[OutcomeBasis, Predictions]:
            W = self.sample.W
            models = {target: self.lasso(target, settings).model for target in targets}
            if POOLED in models:
                copies = [np.column_stack([W, np.full(len(W), arm)]) for arm in (0, 1)]
                by_arm = np.stack([indicator_columns(models[POOLED], X) for X in copies])
            else:
                by_arm = separate_arms({arm: indicator_columns(models[arm], W) for arm in models})
            basis = OutcomeBasis(by_arm, self.sample.A, self.y, self.sample.binary_outcome)
            coefs = np.concatenate([[model.intercept, *model.coefs] for model in models.values()])
            return basis, Predictions.from_linear(basis.combine(coefs), basis.binary)

        return self._once(("hal", targets, *_lasso_options(settings)), evaluate)

    def is_supplied(self, settings: Settings) -> bool:
        return self._supplied is not None and settings.method == "tmle"

    def basis(self, settings: Settings, estimand: str) -> OutcomeBasis:
        """The functions whose scores the relaxed fit solves."""
        if isinstance(settings.basis, str):
            return self._hal(settings, estimand)[0]

        def transform() -> OutcomeBasis:
            columns = transformed_columns(settings.basis, self.sample.W, self._seed)
            by_arm = separate_arms(dict.fromkeys(ARMS[estimand], columns))
            return OutcomeBasis(by_arm, self.sample.A, self.y, self.sample.binary_outcome)

        return self._once(("basis", self._key(settings.basis), ARMS[estimand]), transform)

    def outcome(self, settings: Settings, estimand: str, relaxed: bool) -> Predictions:
        """The relaxed fit or the lasso fit, on the unit scale."""
        if self._supplied is not None and self.is_supplied(settings):
            return Predictions.from_means((self._supplied - self.low) / self.span)
        if relaxed:
            return self.basis(settings, estimand).relaxed
        return self._hal(settings, estimand)[1]

    def optimism(self, settings: Settings, estimand: str) -> np.ndarray:
        """A continuous lasso fit's held-out over its in-sample squared error, for each arm."""
        ratios = np.ones(len(ARMS[estimand]))
        if self.sample.binary_outcome or self.is_supplied(settings):
            return ratios
        A, pooled = self.sample.A, settings.outcome_fit == "pooled"
        squares = (self.y - observed(self.outcome(settings, estimand, False).means, A)) ** 2
        for place, arm in enumerate(ARMS[estimand]):
            held_out = self.lasso(POOLED if pooled else arm, settings).deviances
            in_sample = np.mean(squares, where=pooled | np.equal(A, arm))
            if len(held_out) and in_sample > 0:
                ratios[place] = held_out.min() / in_sample
        return ratios

    def outcome_predictions(
        self, settings: Settings, estimand: str, relaxed: bool
    ) -> dict[int, np.ndarray]:
        """The fit in each of the estimand's arms, on the outcome's own scale."""
        means = self.outcome(settings, estimand, relaxed).means
        return {arm: self.low + self.span * means[arm] for arm in ARMS[estimand]}

    def resample(self, number: int) -> "NuisanceFits":
        sample, n = self.sample, len(self.y)

        def draw() -> NuisanceFits:
            rows = np.random.default_rng([self._seed, _RESAMPLES, number]).integers(n, size=n)
            fits = NuisanceFits(
                replace(sample, W=sample.W[rows], A=sample.A[rows], Y=sample.Y[rows]),
                self._seed,
                None if self._supplied is None else self._supplied[:, rows],
            )
            fits._original, fits._rows = self, rows
            return fits

        return self._once(("resample", number), draw) if n <= _MOST_ROWS_KEPT else draw()


def _lasso_options(settings: Settings) -> tuple[Hashable, ...]:
    return settings.max_degree, settings.num_knots, settings.folds

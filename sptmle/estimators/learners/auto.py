"""The default for a user's own data: an average of ridge regressions that tune themselves."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logit

from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.fitting.tasks import Task
from sptmle.estimators.learners.base import Clipped, Fit, Linearised

if TYPE_CHECKING:
    from sptmle.estimators.auto.stack import Blend


@dataclass(frozen=True)
class Auto(Linearised, Clipped):
    def fit(self, task: Task) -> Fit:
        from sptmle.estimators.auto.parts import on_threads
        from sptmle.estimators.auto.stack import fit_stack  # Slow to import.

        data = task.data
        y, weights = np.zeros((2, data.n))
        y[task.train], weights[task.train] = task.y, task.weights
        rows = task.W, task.own_query, y, weights, data.design.groups
        with on_threads(task.threads):
            if task.query_count > 2:
                stack = fit_stack(*_with_copies(task.query_count, *rows), task.binary)
                whole = _OfCopies(stack, task.query_count)
            else:
                whole = stack = fit_stack(*rows, task.binary)  # type: ignore[assignment]
        means = whole.means[: task.query_count, task.test]
        summary, linearisation = _summary(stack), whole if task.is_outcome else None
        if task.binary:
            predictions = Predictions.from_logits(logit(means.clip(0, 1)))
            return Fit(predictions, summary=summary, linearisation=linearisation)
        error = float(np.average((y - whole.held_out) ** 2, weights=weights))
        return Fit(Predictions.from_means(means), None, error, summary, linearisation=linearisation)

    def describe(self) -> str:
        return "auto, an average of Bayesian ridge regressions"


def _with_copies(
    arms: int,
    W: np.ndarray,
    A: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray,
    units: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]:
    """The fit knows treated and control, so which treated arm is a covariate.

    A copy of the rows follows for each arm. It has no weight, and so is only predicted.
    """
    every_arm = np.concatenate([A, np.arange(arms).repeat(len(A))])
    columns = np.hstack([np.tile(W, (1 + arms, 1)), np.eye(arms)[every_arm, 1:]])
    y, weights = (np.pad(values, (0, arms * len(A))) for values in (y, weights))
    return (
        columns,
        every_arm.clip(0, 1),
        y,
        weights,
        units if units is None else np.tile(units, 1 + arms),
    )


class _OfCopies:
    """A fit to those rows, as one with a prediction for each arm."""

    def __init__(self, stack: "Blend", arms: int) -> None:
        self._stack, self._shape = stack, (2, 1 + arms, len(stack.held_out) // (1 + arms))
        self._places = np.arange(arms).clip(0, 1), 1 + np.arange(arms)
        self.means = stack.means.reshape(self._shape)[self._places]
        self.held_out = stack.held_out[: self._shape[2]]

    def sensitivity(self, loadings: np.ndarray) -> tuple[np.ndarray, float]:
        on_copies = np.zeros(self._shape)
        on_copies[self._places] = loadings
        derivatives, squared_bias = self._stack.sensitivity(on_copies.reshape(2, -1))
        return derivatives[: self._shape[2]], squared_bias


def _summary(stack: "Blend") -> str:
    from sptmle.estimators.auto.stack import PILOT_ROWS

    members = []
    for name in sorted(stack.weights, key=stack.weights.__getitem__, reverse=True):
        count = stack.term_counts[name]
        terms = f" and {count} term{'s' * (count > 1)}" if count else ""
        members.append(f"{stack.weights[name]:.2f} {name.replace(' and terms', terms)}")
    pilot = f", designed on {PILOT_ROWS:,} rows and refitted to all" if stack.has_pilot else ""
    return f"leave-one-out weights {', '.join(members)}{pilot}"

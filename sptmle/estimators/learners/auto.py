"""The default for a user's own data: a stack of ridge regressions that tune themselves."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logit

from sptmle.estimators.learners.base import Clipped, Fit, Linearised
from sptmle.estimators.predictions import Predictions
from sptmle.estimators.tasks import Task

if TYPE_CHECKING:
    from sptmle.estimators.auto.stack import Stack


@dataclass(frozen=True)
class Auto(Linearised, Clipped):
    def fit(self, task: Task) -> Fit:
        from sptmle.estimators.auto.parts import on_threads
        from sptmle.estimators.auto.stack import fit_stack  # Slow to import.

        data = task.data
        y, weights = np.zeros((2, data.n))
        y[task.train], weights[task.train] = task.y, task.weights
        arm = task.own_query
        with on_threads(task.threads):
            stack = fit_stack(task.W, arm, y, weights, data.design.groups, task.binary)
        means = stack.means[: task.query_count, task.test]
        summary, linearisation = _summary(stack), stack if task.is_outcome else None
        if task.binary:
            predictions = Predictions.from_logits(logit(means.clip(0, 1)))
            return Fit(predictions, summary=summary, linearisation=linearisation)
        error = float(np.average((y - stack.held_out) ** 2, weights=weights))
        return Fit(Predictions.from_means(means), None, error, summary, linearisation=linearisation)

    def describe(self) -> str:
        return "auto, a stack of Bayesian ridge regressions"


def _summary(stack: "Stack") -> str:
    from sptmle.estimators.auto.stack import PILOT_ROWS

    members = []
    for name in sorted(stack.weights, key=stack.weights.__getitem__, reverse=True):
        count = stack.term_counts[name]
        terms = f" and {count} term{'s' * (count > 1)}" if count else ""
        members.append(f"{stack.weights[name]:.2f} {name.replace(' and terms', terms)}")
    pilot = f", designed on {PILOT_ROWS:,} rows and refitted to all" if stack.has_pilot else ""
    return f"leave-one-out weights {', '.join(members)}{pilot}"

"""The plug-in of a lasso whose penalty is lowered until its scores are solved.

After van der Laan, Benkeser and Cai.
"""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.fitting.tasks import Task
from sptmle.estimators.learners.base import Fit, Learner
from sptmle.estimators.learners.hal import Hal
from sptmle.estimators.methods.base import Solution, TwoArmMethod, efficient_solution
from sptmle.estimators.methods.hal import HALPlugIn
from sptmle.estimators.targeting.problem import Problem
from sptmle.estimators.targeting.scores import Progress, score_tolerances

# Multiples of the cross-validated lambda.
SHRINKAGE = np.geomspace(1, 1e-3, 20)


@dataclass(frozen=True)
class Undersmoothed(Learner):
    lasso: Hal

    def fit(self, task: Task) -> Fit:
        validated = self.lasso.fitted(task)
        assert validated.columns is not None
        copy = task.own_query[task.train]
        kept = validated.columns[copy, task.train].T.astype(float)

        def residuals(fit: Predictions) -> np.ndarray:
            return task.weights * (task.y - fit.means[copy, task.train])

        # At the cross-validated fit: a lower lambda shrinks the SDs as fast as the scores.
        tolerances = score_tolerances(kept, residuals(validated.predictions))[1]
        lambdas = SHRINKAGE[1:] * validated.details.lambda_
        lower = self.lasso.path(task, lambdas[lambdas > 0])
        for steps, fit in enumerate(chain([validated.predictions], lower)):
            scores = np.abs(kept @ residuals(fit)) / len(task.train)
            descent = Progress(steps, bool((scores <= tolerances).all()))
            if descent.converged:
                break
        return Fit(fit, details=descent)

    def describe(self) -> str:
        return f"undersmoothed {self.lasso.describe()}"


@dataclass(frozen=True)
class UndersmoothedHAL(TwoArmMethod):
    description = "the plug-in of the undersmoothed highly adaptive lasso"

    @staticmethod
    def refusal(learner: Learner) -> str | None:
        return HALPlugIn.refusal(learner)

    def solve(self, problem: Problem) -> Solution:
        model = problem.models.outcome
        assert isinstance(model.learner, Hal)
        outcome = problem.outcome_by(model._replace(learner=Undersmoothed(model.learner)))
        descents = [part.details for part in outcome.parts.values()]
        progress = Progress(max(d.steps for d in descents), all(d.converged for d in descents))
        initial = problem.outcome.predictions
        return efficient_solution(problem, problem.scores, outcome.predictions, initial, progress)

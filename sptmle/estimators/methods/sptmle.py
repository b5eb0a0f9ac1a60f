"""Score-preserving TMLE, as in section 2.1 of Pimentel, Schuler and van der Laan.

The initial fit Q = expit(Phi . beta) solves the score Phi_j (Y - Q) of each basis function. The
submodel

    logit Q(epsilon) = logit Q + epsilon_0 H + sum_j epsilon_j Phi_j,    H = 1{A = a} / g_a(W),

spans those scores and the efficient one. With S the vector of their means, small steps
epsilon = delta S / |S| are taken along it until every score is solved. The estimate is the
plug-in of the final fit.
"""

from dataclasses import dataclass
from math import inf

from sptmle.errors import require_between, require_choice, require_whole
from sptmle.estimators.fitting import glm
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.learners.base import Learner
from sptmle.estimators.methods.base import (
    Method,
    Solution,
    lack_of_basis,
    targeted,
)
from sptmle.estimators.targeting.problem import Problem
from sptmle.estimators.targeting.scores import Progress, Scores


@dataclass(frozen=True)
class SPTMLE(Method):
    # "newton" is the one logistic regression on H and Phi, which the paper advises against.
    solver: str = "steps"
    # A score is solved within this multiple of sd / (sqrt(n) ln n).
    tolerance: float = 1.0
    # The paper's delta.
    step_size: float = 0.001
    max_steps: int = 20_000

    description = "score-preserving targeted maximum likelihood estimation (SP-TMLE)"

    def __post_init__(self) -> None:
        require_choice("solver", self.solver, ("steps", "newton"))
        require_between("tolerance", self.tolerance, 0, inf)
        require_between("step_size", self.step_size, 0, 1)
        require_whole("max_steps", self.max_steps, 1)

    @staticmethod
    def refusal(learner: Learner) -> str | None:
        need = "preserves the scores of the outcome fit's basis"
        return lack_of_basis(learner, need, "tmle or aipw")

    def solve(self, problem: Problem) -> Solution:
        problem = problem.for_logits()
        return targeted(problem, problem.outcome.relaxed, self.update)

    def update(self, scores: Scores, fit: Predictions) -> tuple[Predictions, Progress]:
        data = scores.data
        offset = data.in_own_arm(fit.logits)
        epsilon, steps, converged = (
            scores.walk(offset, self.tolerance, self.step_size, self.max_steps)
            if self.solver == "steps"
            else glm.logistic(scores.columns.T, data.y, offset, data.outcome_weights)
        )
        return scores.shift(fit, epsilon), Progress(steps, converged)

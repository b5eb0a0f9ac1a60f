"""The efficiency bound at the lasso fit."""

from dataclasses import dataclass
from math import sqrt

from sptmle.errors import InputError
from sptmle.estimators.data.design import Spread
from sptmle.estimators.inference.effects import Effect
from sptmle.estimators.variances.base import Variance
from sptmle.estimators.variances.noise import Noise, efficient_noise


@dataclass(frozen=True)
class PlugIn(Variance):
    description = "the efficiency bound at the initial fit"

    def spread(self, effect: Effect) -> Spread:
        problem, gradient = effect.problem, effect.gradient
        if problem.data.design.is_weighted or problem.data.design.clusters is not None:
            raise InputError(
                "variance 'plugin' assumes a simple random sample, so it takes no weights or "
                "clusters. Use 'small_sample'."
            )
        noise = Noise.of(effect)
        fit, scores = noise.fit.predictions, noise.scores
        by_arm = efficient_noise(scores, noise.variances(), scores.inverse)
        effects = gradient @ problem.covariate_terms(fit, problem.average(fit))
        total = gradient[scores.arms] ** 2 @ by_arm + effects.var(ddof=1)
        return Spread(sqrt(total / problem.data.n))

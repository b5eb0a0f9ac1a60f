"""The variance over resamples of the rows, or of the clusters."""

from contextlib import suppress
from dataclasses import dataclass

from sptmle.errors import EstimationError, require_whole
from sptmle.estimators.data.design import Spread
from sptmle.estimators.inference.effects import Effect
from sptmle.estimators.variances.base import Variance

_MOST_FAILED = 0.2


@dataclass(frozen=True)
class Bootstrap(Variance):
    bootstrap_samples: int = 200

    description = "the nonparametric bootstrap"

    def __post_init__(self) -> None:
        require_whole("bootstrap_samples", self.bootstrap_samples, 20)

    def spread(self, effect: Effect) -> Spread:
        values = []
        for number in range(self.bootstrap_samples):
            with suppress(EstimationError):
                values.append(effect.in_resample(number).value)
        failed = self.bootstrap_samples - len(values)
        if failed > _MOST_FAILED * self.bootstrap_samples:
            raise EstimationError("over a fifth of the bootstrap resamples admit no estimate")
        spread = effect.problem.data.design.spread_of_resamples(values)
        return spread._replace(failed_resamples=failed)

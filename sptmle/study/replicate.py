"""One replicate: a pure function of the seed, the DGP, n, its number and the estimators."""

from collections.abc import Sequence
from contextlib import nullcontext
from math import isfinite
from typing import TYPE_CHECKING, Any

from sptmle.errors import EstimationError, InputError
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.records import Estimate, Sample
from sptmle.study.dgps.base import DGP, Drawn
from sptmle.study.estimators.entries import Estimator
from sptmle.study.estimators.plugin import run_plugin_estimator
from sptmle.study.failures import blaming, describe_error, is_machine_fault
from sptmle.study.rows import estimate_row, failure_row, unanswered_row
from sptmle.study.seeds import derive_seed

if TYPE_CHECKING:
    from sptmle.estimators.fits import NuisanceFits


# Estimands that the built-in estimators estimate as they do another.
ESTIMATED_AS = {"sate": "ate"}


def draw(seed: int, dgp: DGP, n: int, replicate: int) -> Drawn:
    return dgp.draw(_stream("data", seed, dgp, n, replicate), n)


def draw_sample(seed: int, dgp: DGP, n: int, replicate: int) -> Sample:
    return draw(seed, dgp, n, replicate).sample()


class Trial:
    """One sample, and the fits that all its estimators and estimands share."""

    def __init__(self, seed: int, dgp: DGP, n: int, replicate: int) -> None:
        from sptmle.estimators.fits import NuisanceFits

        self.replicate, self._dgp = replicate, dgp
        self._plugin_seed = _stream("plug-in", seed, dgp, n, replicate)
        self._fits: NuisanceFits | None = None
        try:
            self._drawn = draw(seed, dgp, n, replicate)
            sample = self._drawn.sample()
        except InputError as error:
            self._cause = f"the DGP failed: {error}"
        else:
            # scikit-learn takes seeds of 32 bits at most.
            self._fits = NuisanceFits(sample, _stream("fits", seed, dgp, n, replicate) % 2**31)

    def row(self, estimand: str, estimator: Estimator, arm: str | None = None) -> dict[str, Any]:
        """A failure is a row with its cause, unless the machine failed."""
        if self._fits is None:
            return failure_row(self.replicate, self._cause)
        row = self._estimated(self._fits, ESTIMATED_AS.get(estimand, estimand), estimator)
        truth = self._drawn.truth(estimand, arm)
        return row if truth is None else row | {"truth": truth}

    def _estimated(
        self, fits: "NuisanceFits", estimand: str, estimator: Estimator
    ) -> dict[str, Any]:
        if estimand not in DEFINITIONS:
            return unanswered_row(self.replicate)
        try:
            estimate = _estimate(estimator, self._dgp, fits, estimand, self._plugin_seed)
        except EstimationError as error:
            return failure_row(self.replicate, str(error))
        return estimate_row(self.replicate, estimate)

    def borrowed_seconds(self) -> float:
        """What the latest row saved by using fits that were made for earlier ones."""
        return 0.0 if self._fits is None else self._fits.borrowed_seconds()


def run_replicate(
    seed: int, dgp: DGP, n: int, replicate: int, estimand: str, estimators: Sequence[Estimator]
) -> list[dict[str, Any]]:
    trial = Trial(seed, dgp, n, replicate)
    return [trial.row(estimand, estimator) for estimator in estimators]


def _stream(purpose: str, seed: int, dgp: DGP, n: int, replicate: int) -> int:
    return derive_seed(purpose, int(seed), dgp.fingerprint, int(n), int(replicate))


def _estimate(
    estimator: Estimator, dgp: DGP, fits: "NuisanceFits", estimand: str, plugin_seed: int
) -> Estimate:
    from sptmle.estimators.run import run_estimator

    if estimator.plugin is not None:
        return run_plugin_estimator(
            estimator.plugin,
            estimator.options,
            fits.sample,
            fits,
            estimand,
            plugin_seed,
            dgp.parameters,
        )
    settings, culprit = estimator.settings, estimator.culprit
    assert settings is not None
    try:
        with blaming(culprit, EstimationError) if culprit else nullcontext():
            estimate = run_estimator(fits, estimand, settings)
    except (ArithmeticError, ValueError) as error:
        # What unlucky data cause, as in linear algebra. Any other error is a bug or a
        # broken installation, and a stored failure would outlive its repair.
        if is_machine_fault(error):
            raise
        raise EstimationError(describe_error(error)) from error
    if not isfinite(estimate.estimate):
        raise EstimationError("the estimate is not finite")
    return estimate

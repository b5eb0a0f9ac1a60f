"""One replicate: a pure function of the seed, the DGP, n, its number and the estimators."""

import time
from collections.abc import Sequence
from contextlib import nullcontext
from math import isfinite
from typing import Any

from sptmle.errors import EstimationError, InputError
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.fits import NuisanceFits
from sptmle.estimators.records import Estimate, Sample
from sptmle.study.dgps.base import DGP, Drawn
from sptmle.study.estimators.entries import ESTIMATED_AS, Estimator
from sptmle.study.estimators.plugin import run_plugin_estimator
from sptmle.study.estimators.view import View
from sptmle.study.failures import blaming, describe_error, is_machine_fault
from sptmle.study.functions import noting_warnings
from sptmle.study.rows import estimate_row, failure_row, unanswered_row
from sptmle.study.seeds import derive_seed


def seed_for(purpose: str, seed: int, dgp: DGP, n: int, replicate: int) -> int:
    return derive_seed(purpose, int(seed), dgp.seed_key, int(n), int(replicate))


def draw(seed: int, dgp: DGP, n: int, replicate: int) -> Drawn:
    return dgp.draw(seed_for("data", seed, dgp, n, replicate), n)


def draw_sample(seed: int, dgp: DGP, n: int, replicate: int) -> Sample:
    return draw(seed, dgp, n, replicate).sample()


class Trial:
    """One replicate's data, and the fits and answers that its rows share."""

    def __init__(self, seed: int, dgp: DGP, n: int, replicate: int) -> None:
        self.replicate, self._dgp = replicate, dgp
        self._key = seed, dgp, n, replicate
        self._fits: dict[View, NuisanceFits] = {}
        # For each `analyse` function: what it returned or raised, its warnings and its seconds.
        self._answers: dict[str, tuple[Any, list[str], float]] = {}
        self._borrowed = 0.0
        self._warnings: list[str] = []
        self._drawn: Drawn | None = None
        try:
            with noting_warnings(self._warnings, "the DGP: ") if dgp.plugins else nullcontext():
                self._drawn = draw(*self._key)
        except InputError as error:
            self._cause = _dgp_failure(error)

    def row(self, estimand: str, estimator: Estimator, arm: str | None = None) -> dict[str, Any]:
        """A failure is a row with its cause, unless the machine failed."""
        if self._drawn is None:
            return failure_row(self.replicate, self._cause)
        truth, warnings = None, [*self._warnings]
        try:
            truth = self._drawn.truth(estimand, arm)
            with noting_warnings(warnings) if estimator.plugins else nullcontext():
                estimate = self._estimate(self._drawn, estimand, estimator, arm, warnings)
        except EstimationError as error:
            row = failure_row(self.replicate, str(error))
        except InputError as error:
            row = failure_row(self.replicate, _dgp_failure(error))
        else:
            if estimate is None:
                return unanswered_row(self.replicate)
            row = estimate_row(self.replicate, estimate)
        if truth is not None:
            row["truth"] = truth
        if warnings:
            row["warnings"] = "\n".join(warnings)
        return row

    def borrowed_seconds(self) -> float:
        """What the latest row saved by using fits and answers that were made for earlier ones."""
        seconds, self._borrowed = self._borrowed, 0.0
        return seconds + sum(fits.borrowed_seconds() for fits in self._fits.values())

    def _estimate(
        self,
        drawn: Drawn,
        estimand: str,
        estimator: Estimator,
        arm: str | None,
        warnings: list[str],
    ) -> Estimate | None:
        """None if the estimator does not answer the estimand."""
        if estimator.analysis is not None:
            returned = self._answer(drawn, estimator, warnings)
            return estimator.analysis.estimate_in(returned, estimand, arm)
        if estimator.plugin is None:
            estimand = ESTIMATED_AS.get(estimand, estimand)
            if estimand not in DEFINITIONS:
                return None
        if estimator.view not in self._fits:
            # scikit-learn takes seeds of 32 bits at most.
            seed = seed_for("fits", *self._key) % 2**31
            self._fits[estimator.view] = NuisanceFits(estimator.view.of(drawn), seed)
        fits = self._fits[estimator.view]
        number = 1 if arm is None else 1 + self._dgp.arms.index(arm)
        if estimator.plugin is None:
            return _built_in(estimator, fits, estimand, number)
        seed, parameters = seed_for("plug-in", *self._key), self._dgp.parameters
        return run_plugin_estimator(
            estimator.plugin, estimator.options, fits, estimand, number, seed, parameters
        )

    def _answer(self, drawn: Drawn, estimator: Estimator, warnings: list[str]) -> Any:
        """The function is called once, however many estimands and arms there are."""
        assert estimator.analysis is not None
        if estimator.fingerprint in self._answers:
            returned, warnings[:], self._borrowed = self._answers[estimator.fingerprint]
        else:
            started = time.perf_counter()
            try:
                returned = estimator.analysis.run(drawn, seed_for("plug-in", *self._key))
            except EstimationError as error:
                returned = error
            self._answers[estimator.fingerprint] = returned, warnings, time.perf_counter() - started
        if isinstance(returned, EstimationError):
            raise returned
        return returned


def run_replicate(
    seed: int, dgp: DGP, n: int, replicate: int, estimand: str, estimators: Sequence[Estimator]
) -> list[dict[str, Any]]:
    trial = Trial(seed, dgp, n, replicate)
    return [trial.row(estimand, estimator) for estimator in estimators]


def _dgp_failure(error: InputError) -> str:
    if is_machine_fault(error):
        raise error
    return f"the DGP failed: {error}"


def _built_in(estimator: Estimator, fits: NuisanceFits, estimand: str, arm: int) -> Estimate:
    from sptmle.estimators.run import run_estimator

    settings, culprit = estimator.settings, estimator.culprit
    assert settings is not None
    among: dict[str, int] = {} if arm == 1 else {"arm": arm}
    among |= {} if fits.sample.subgroups is None else {"subgroup": 1}
    try:
        with blaming(culprit, EstimationError) if culprit else nullcontext():
            estimate = run_estimator(fits, estimand, settings, **among)
    except (ArithmeticError, ValueError) as error:
        # What unlucky data cause, as in linear algebra. Any other error is a bug or a
        # broken installation, and a stored failure would outlive its repair.
        if is_machine_fault(error):
            raise
        raise EstimationError(describe_error(error)) from error
    if not isfinite(estimate.estimate):
        raise EstimationError("the estimate is not finite")
    return estimate

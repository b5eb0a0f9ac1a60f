"""One replicate: a pure function of the seed, the DGP, n, its number and the estimators."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import prod
from typing import Any

from sptmle.errors import EstimationError, InputError
from sptmle.estimators.records import Sample
from sptmle.study.dgps.base import DGP, Drawn
from sptmle.study.estimators.base import EstimatorEntry, Shared
from sptmle.study.failures import is_machine_fault
from sptmle.study.rows import estimate_row, failure_row, unanswered_row
from sptmle.study.seeds import ReplicateKey
from sptmle.study.warning_texts import WarningTexts

# Rows times covariates. Up to this size, a draw's time goes to the calls and not the arithmetic.
VALUES_AT_ONCE = 2**13


def draw(seed: int, dgp: DGP, n: int, replicate: int) -> Drawn:
    return dgp.draw(ReplicateKey(seed, dgp.seed_key, n, replicate).seed_for("data"), n)


def draw_sample(seed: int, dgp: DGP, n: int, replicate: int) -> Sample:
    return draw(seed, dgp, n, replicate).sample()


def drawn_ahead(seed: int, dgp: DGP, n: int, replicates: range) -> Iterator[Drawn | None]:
    """Each replicate's data where small samples can be drawn together, and else None."""
    count = max(1, VALUES_AT_ONCE // prod(max(size, 1) for size in dgp.shape(n)))
    for start in range(0, len(replicates), count):
        numbers = replicates[start : start + count]
        drawn: Sequence[Drawn | None] = ()
        # After a failure each is drawn alone, so that it counts against its own replicate.
        with suppress(InputError):
            seeds = [ReplicateKey(seed, dgp.seed_key, n, each).seed_for("data") for each in numbers]
            drawn = dgp.draw_together(seeds, n) if len(seeds) > 1 else ()
        yield from drawn or [None] * len(numbers)


class Trial:
    """One replicate's data, and the fits and answers that its rows share."""

    def __init__(
        self, seed: int, dgp: DGP, n: int, replicate: int, drawn: Drawn | None = None
    ) -> None:
        self.replicate = replicate
        self._warnings = WarningTexts()
        self._shared: Shared | None = None
        try:
            with self._warnings:
                drawn = drawn or draw(seed, dgp, n, replicate)
        except InputError as error:
            self._cause = _dgp_failure(error)
        else:
            self._shared = Shared(ReplicateKey(seed, dgp.seed_key, n, replicate), dgp, drawn)

    def row(
        self, estimand: str, estimator: EstimatorEntry, arm: str | None = None
    ) -> dict[str, Any]:
        """A failure is a row with its cause, unless the machine failed."""
        if self._shared is None:
            return failure_row(self.replicate, self._cause)
        truth, warnings = None, WarningTexts(f"the DGP: {text}" for text in self._warnings)
        try:
            truth = self._shared.drawn.truth(estimand, arm)
            with warnings:
                estimate = estimator.estimate(self._shared, estimand, arm)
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
        """What the latest row saved by using work that was done before it."""
        return 0.0 if self._shared is None else self._shared.borrowed_seconds()


def run_replicate(
    seed: int, dgp: DGP, n: int, replicate: int, estimand: str, estimators: Sequence[EstimatorEntry]
) -> list[dict[str, Any]]:
    trial = Trial(seed, dgp, n, replicate)
    return [trial.row(estimand, estimator) for estimator in estimators]


def _dgp_failure(error: InputError) -> str:
    if is_machine_fault(error):
        raise error
    return f"the DGP failed: {error}"

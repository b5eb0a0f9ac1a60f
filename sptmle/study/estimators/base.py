"""What the sweep asks of an entry of `estimators`, and what the entries share on one replicate."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.records import Estimate
from sptmle.study.dgps.base import DGP, Drawn
from sptmle.study.estimators.view import View
from sptmle.study.functions import Function
from sptmle.study.seeds import ReplicateKey


@dataclass
class Shared:
    key: ReplicateKey
    dgp: DGP
    drawn: Drawn
    # By an entry's fingerprint, what it keeps for the replicate's other estimands and arms.
    kept: dict[str, Any] = field(default_factory=dict)
    # What the latest estimate saved by using work that was done earlier, beside the fits.
    borrowed: float = 0.0
    _fits: dict[View, NuisanceFits] = field(default_factory=dict)

    def fits(self, view: View) -> NuisanceFits:
        if view not in self._fits:
            sample = view.of(self.drawn.sample_for(view.missing))
            # scikit-learn takes seeds of 32 bits at most.
            self._fits[view] = NuisanceFits(sample, self.key.seed_for("fits") % 2**31)
        return self._fits[view]

    def number_of(self, arm: str | None) -> int:
        return 1 if arm is None else 1 + self.dgp.arms.index(arm)

    def borrowed_seconds(self) -> float:
        seconds, self.borrowed = self.borrowed, 0.0
        return seconds + sum(fits.borrowed_seconds() for fits in self._fits.values())


@dataclass(frozen=True)
class EstimatorEntry(ABC):
    """Self-contained when pickled."""

    name: str
    # Of all that determines its numbers on given data, which the name does not.
    fingerprint: str
    # The settings that differ from the defaults, or a function's keyword arguments.
    options: dict[str, Any]

    @property
    @abstractmethod
    def plugins(self) -> tuple[Function, ...]:
        """The user's functions that it runs."""

    @abstractmethod
    def describe(self) -> dict[str, Any]: ...

    def provenance(self) -> dict[str, Any]:
        return {"name": self.name, "definition": self.describe(), "method": None}

    @abstractmethod
    def try_on(self, dgp: DGP, n: int, estimands: tuple[str, ...], is_typical: bool) -> None:
        """Refuse what cannot work on the DGP at up to this n.

        Only one member of a grid is typical: the others may be taken to be like it.
        """

    @abstractmethod
    def estimate(self, shared: Shared, estimand: str, arm: str | None) -> Estimate | None:
        """None if it does not answer the estimand.

        Raises EstimationError for its own failure, and InputError for the DGP's.
        """

"""The adjusted curves of a result. They cost far more than its estimate, so they wait for use."""

from contextlib import suppress
from typing import Any

from sptmle.analysis.compare import Comparer
from sptmle.errors import EstimationError
from sptmle.estimators.times.curves import Curve, risk_curves


class Curves:
    def __init__(self, comparer: Comparer, estimand: str) -> None:
        self._comparer: Comparer | None = comparer
        self._estimand = estimand
        self._found: dict[int | None, list[Curve]] = {}

    def by_subgroup(self) -> dict[int | None, list[Curve]]:
        """Each arm's. A subgroup that admits no estimate has none, and a warning has said so."""
        if comparer := self._comparer:
            estimator = comparer.for_extras.estimator
            for subgroup in comparer.subgroups():
                with suppress(EstimationError):
                    curves = risk_curves(comparer.fits, estimator, subgroup, self._estimand)
                    self._found[subgroup] = curves
            self._comparer = None
        return self._found

    def __getstate__(self) -> dict[str, Any]:
        """The fits cannot be pickled."""
        self.by_subgroup()
        return vars(self)

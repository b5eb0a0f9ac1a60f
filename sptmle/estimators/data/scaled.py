"""A sample as the estimators use it: outcomes on [0, 1], and its design."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sptmle.estimators.data.design import Design
from sptmle.estimators.records import Sample


@dataclass(frozen=True, eq=False)
class ScaledSample:
    sample: Sample
    design: Design
    # Y = low + span * y. A missing outcome has y = 0 and is not `observed`.
    y: np.ndarray
    low: float
    span: float
    observed: np.ndarray
    # The weights of an outcome regression: zero where the outcome is missing.
    outcome_weights: np.ndarray
    arm_count: int
    # Each row's place in the original sample, which differs only in a resample.
    origin: np.ndarray

    @classmethod
    def of(cls, sample: Sample) -> Self:
        observed, design = ~np.isnan(sample.Y), Design.of(sample)
        low, span = 0.0, 1.0
        if not sample.binary_outcome and len(seen := sample.Y[observed]):
            low = float(seen.min())
            span = float(seen.max()) - low or 1.0
        y, weights = (sample.Y - low) / span, design.weights
        if np.count_nonzero(observed) < len(y):
            y, weights = np.where(observed, y, 0.0), weights * observed
        arm_count = int(sample.A.max(initial=1)) + 1
        return cls(sample, design, y, low, span, observed, weights, arm_count, np.arange(len(y)))

    @cached_property
    def A(self) -> np.ndarray:
        """Each row's arm, as an index."""
        return self.sample.A.astype(int)

    @property
    def n(self) -> int:
        return len(self.y)

    @property
    def binary(self) -> bool:
        return self.sample.binary_outcome

    @property
    def weights(self) -> np.ndarray:
        return self.design.weights

    def in_own_arm(self, by_arm: np.ndarray) -> np.ndarray:
        """Each row's entry for the arm that it was in."""
        stacked = by_arm.reshape(len(by_arm) * self.n, *by_arm.shape[2:])
        return stacked.take(self._own_places, axis=0)

    @cached_property
    def _own_places(self) -> np.ndarray:
        return self.A * self.n + np.arange(self.n)

    def holding(self, values: np.ndarray) -> Self:
        """On a scale whose [0, 1] reaches twice as far past each end as the values do."""
        below, above = 2 * max(-float(values.min()), 0), 2 * max(float(values.max()) - 1, 0)
        if not below + above:
            return self
        stretch = 1 + below + above
        y = self.observed * (self.y + below) / stretch
        return replace(self, y=y, low=self.low - below * self.span, span=stretch * self.span)

    def resample(self, rng: np.random.Generator) -> Self:
        rows, clusters = self.design.resample(rng)
        copy = self.of(replace(self.sample.take(rows), clusters=clusters))
        groups = self.design.groups
        design = replace(copy.design, groups=rows if groups is None else groups[rows])
        return replace(copy, design=design, arm_count=self.arm_count, origin=self.origin[rows])

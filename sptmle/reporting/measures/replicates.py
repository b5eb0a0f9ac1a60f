"""One estimator's successful replicates in one cell: all that a measure is computed from."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import nan
from typing import Any

import numpy as np

COLUMNS = ("truth", "estimate", "se", "ci_low", "ci_high", "p_value", "seconds")


@dataclass(frozen=True)
class Replicates:
    """Ratios are already on the log scale. What is unknown is nan."""

    number: np.ndarray
    truth: np.ndarray
    estimate: np.ndarray
    se: np.ndarray
    ci_low: np.ndarray
    ci_high: np.ndarray
    p_value: np.ndarray
    seconds: np.ndarray
    # The nominal coverage of the intervals.
    level: float = 0.95
    # The numerical error of the truth.
    truth_error: float = 0.0
    # The efficiency bound over n.
    efficient_variance: float = nan
    # The replicates of the study's reference estimator in this cell.
    reference: "Replicates | None" = None

    def __len__(self) -> int:
        return len(self.number)

    @cached_property
    def error(self) -> np.ndarray:
        return self.estimate - self.truth

    @cached_property
    def squared_deviations(self) -> np.ndarray:
        """Of the errors from their mean. With a fixed truth they are those of the estimates."""
        # Leaving out the first truth keeps them known when the truth is not.
        values = self.estimate - np.nan_to_num(self.truth - self.truth[:1])
        # Shifting first makes the deviations of equal values exactly zero.
        shifted = values - values[:1]
        return (shifted - shifted.sum() / max(len(self), 1)) ** 2

    @cached_property
    def has_interval(self) -> np.ndarray:
        return ~(np.isnan(self.ci_low) | np.isnan(self.ci_high))

    @cached_property
    def covers(self) -> np.ndarray:
        return (self.ci_low <= self.truth) & (self.truth <= self.ci_high)

    def take(self, rows: np.ndarray) -> "Replicates":
        if rows.dtype == bool and rows.all():
            return self
        taken: dict[str, Any] = {name: getattr(self, name)[rows] for name in ("number", *COLUMNS)}
        return replace(self, **taken)


def pair_up(first: Replicates, second: Replicates) -> tuple[Replicates, Replicates]:
    """Both, on the replicates where both succeeded."""
    if np.array_equal(first.number, second.number):
        return first, second
    _, in_first, in_second = np.intersect1d(
        first.number, second.number, assume_unique=True, return_indices=True
    )
    return first.take(in_first), second.take(in_second)

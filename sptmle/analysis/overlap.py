"""How alike the arms are in their probability of treatment."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sptmle.estimators.estimands import DEFINITIONS, Means
from sptmle.estimators.propensity import Propensity
from sptmle.estimators.records import Sample
from sptmle.estimators.scaled import ScaledSample
from sptmle.estimators.weighting import Weighting

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ARM_NAMES = ("untreated", "treated")
ARM_COLOURS = ("#0072B2", "#D55E00")
BIN_EDGES = np.linspace(0, 1, 41)


@dataclass(frozen=True)
class Overlap:
    propensity: Propensity
    sample: Sample
    estimand: str

    @property
    def A(self) -> np.ndarray:
        return self.sample.A

    @property
    def population(self) -> int | None:
        """The arm that the estimand is about, or None for everybody."""
        return DEFINITIONS[self.estimand].population

    @cached_property
    def _weighting(self) -> Weighting:
        means, propensity = Means((0, 1), DEFINITIONS[self.estimand].among), self.propensity
        return Weighting(ScaledSample.of(self.sample), means, lambda: propensity)

    @property
    def sampling_weights(self) -> np.ndarray:
        """With a mean of 1."""
        return self._weighting.data.weights

    def members(self, arm: int) -> np.ndarray:
        return np.equal(self.A, arm)

    def compared(self, arm: int) -> np.ndarray:
        """Which rows are in the arm and have an outcome."""
        return self._weighting.members[arm]

    def weights(self, arm: int) -> np.ndarray:
        """The estimators' own, which make the compared rows stand for the estimand's population."""
        return (self.sampling_weights * self._weighting.inverse()[arm])[self.compared(arm)]

    def bounded(self) -> int:
        """How many rows have a probability that the estimand divides by below the bound."""
        estimand = DEFINITIONS[self.estimand]
        least = self.propensity.divisors(estimand.arms, estimand.among).min(axis=0)
        return int((least < self.propensity.bound).sum())

    def table(self) -> pd.DataFrame:
        """Each arm's fitted propensities, and Kish's effective size of its compared rows."""
        rows = []
        for arm in (0, 1):
            members, weights = self.members(arm), self.weights(arm)
            effective = weights.sum() ** 2 / (weights**2).sum() if weights.any() else 0.0
            fitted = self.propensity.of_arm[1][members]
            median = _weighted_median(fitted, self.sampling_weights[members])
            rows.append((len(fitted), len(weights), effective, fitted.min(), median, fitted.max()))
        sizes = ["rows", "outcomes", "effective_rows"]
        columns = [*sizes, "min_propensity", "median", "max_propensity"]
        return pd.DataFrame(rows, index=list(ARM_NAMES), columns=columns)

    def histogram(self, arm: int) -> np.ndarray:
        members = self.members(arm)
        weights = self.sampling_weights[members]
        return np.histogram(self.propensity.of_arm[1][members], BIN_EDGES, weights=weights)[0]

    @property
    def histogram_label(self) -> str:
        return "Rows" if self.sample.weights is None else "Rows, by sampling weight"

    def figure(self) -> "Figure":
        from matplotlib.figure import Figure
        from matplotlib.ticker import MaxNLocator

        figure = Figure(figsize=(6.4, 4), dpi=150, layout="constrained")
        axes, bound = figure.subplots(), self.propensity.bound
        for arm in (1, 0):
            heights = self.histogram(arm) if arm else -self.histogram(arm)
            label = f"{ARM_NAMES[arm]} ({self.members(arm).sum():,})"
            axes.stairs(heights, BIN_EDGES, fill=True, color=ARM_COLOURS[arm], label=label)
        axes.axvline(bound, color="0.3", linestyle=":", label=f"bound ({bound:.2g})")
        axes.axvline(1 - bound, color="0.3", linestyle=":")
        axes.axhline(0, color="black", linewidth=0.8)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(lambda count, _: f"{abs(count):,.0f}")
        axes.set(xlim=(0, 1), xlabel="Fitted probability of treatment", ylabel=self.histogram_label)
        axes.spines[["top", "right"]].set_visible(False)
        figure.legend(loc="outside upper center", ncols=3, frameon=False)
        return figure


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """The mean of the medians from below and from above, which differ at an even split."""
    below, above = (
        np.quantile(sign * values, 0.5, weights=weights, method="inverted_cdf") for sign in (1, -1)
    )
    return float(below - above) / 2

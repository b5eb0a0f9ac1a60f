"""The variance of a sum over units, which were sampled or randomized within strata."""

from functools import cached_property

import numpy as np


class Sampling:
    """Units that were drawn independently within each stratum, as in the R package survey."""

    def __init__(self, strata: np.ndarray) -> None:
        self.strata, self._sizes = _numbered(strata)
        self.freedom = len(strata) - len(self._sizes)

    def variance(self, totals: np.ndarray) -> float:
        """A stratum's only unit is compared with the mean of all, which errs on the wide side."""
        sizes = self._sizes
        centres = np.where(sizes > 1, np.bincount(self.strata, totals) / sizes, totals.mean())
        squares = np.bincount(self.strata, (totals - centres[self.strata]) ** 2)
        return float(squares @ (sizes / np.maximum(sizes - 1, 1)))

    @cached_property
    def resampled(self) -> "Sampling":
        """A stratum's only unit would be in every resample, so such units share a stratum."""
        return Sampling(np.where(self._sizes[self.strata] > 1, self.strata, -1))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        members = np.split(np.argsort(self.strata, kind="stable"), np.cumsum(self._sizes)[:-1])
        return np.concatenate([own[rng.integers(len(own), size=len(own))] for own in members])


class Blocking:
    """Units whose arms were balanced within each stratum (Bugni, Canay and Shaikh 2018).

    The strata's sizes vary by chance, but not the arms' shares of them. So how the arms' terms
    differ within a stratum adds nothing to the variance, as far as the balance was achieved.
    """

    def __init__(self, strata: np.ndarray, arms: np.ndarray) -> None:
        self._strata, self._sizes = _numbered(strata)
        arms, overall = _numbered(arms)
        self._cells = self._strata * len(overall) + arms
        self._counts = self._by_cell(np.ones(len(arms)), len(overall))
        # With one unit of an arm, as in a pair, its noise cannot be told from its mean.
        self._is_whole = (self._counts == 1).any(axis=1)
        within = (self._counts[~self._is_whole] - 1).clip(0).sum()
        self.freedom = int(within + max(self._is_whole.sum() - 1, 0))

        # Pearson's statistic over what it would be under coin tosses.
        expected = np.outer(self._sizes, overall / len(arms))
        by_chance = (len(self._sizes) - 1) * (len(overall) - 1)
        statistic = ((self._counts - expected) ** 2 / expected).sum()
        self._imbalance = min(statistic / by_chance, 1) if by_chance else 1
        # The bootstrap does not see the balance.
        self.resampled = Sampling(0 * strata)

    def _by_cell(self, values: np.ndarray, arm_count: int) -> np.ndarray:
        return np.bincount(self._cells, values, len(self._sizes) * arm_count).reshape(-1, arm_count)

    def variance(self, totals: np.ndarray) -> float:
        unbalanced = self.resampled.variance(totals)
        if self._imbalance == 1:
            return unbalanced
        totals, counts, sizes = totals - totals.mean(), self._counts, self._sizes
        sums = self._by_cell(totals, counts.shape[1])
        squares = self._by_cell(totals**2, counts.shape[1])
        within = ((counts * squares - sums**2) / np.maximum(counts - 1, 1)).sum(axis=1)
        squared_sums, uncentred = sums.sum(axis=1) ** 2, 1 - sizes / len(totals)
        # Beside the square of its mean, a stratum's squared sum holds the noise that centring left.
        between = (squared_sums - uncentred * within) / sizes
        balanced = np.where(self._is_whole, squared_sums / uncentred, within + between).sum()
        return float(self._imbalance * unbalanced + (1 - self._imbalance) * balanced)


Stratification = Sampling | Blocking


def _numbered(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The labels as 0, 1, ... with no gaps, and how often each occurs."""
    _, numbers, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return numbers, counts

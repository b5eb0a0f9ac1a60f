"""Bundles of columns that share a prior: intercepts, linear terms, curves and kernel surfaces."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sptmle.estimators.auto.covariates import Covariates, evenly_spaced
from sptmle.estimators.auto.parts import in_parts

# What multiplies a column in the untreated and in the treated arm.
SHARED, CONTRAST, IN_ARM = (1.0, 1.0), (-0.5, 0.5), ((1.0, 0.0), (0.0, 1.0))
# A prior variance that is all but flat, for a logit or a standardised outcome.
WIDE = 25.0
# Kernel values that are computed at once, and so stay in the cache.
_CELLS_AT_ONCE = 50_000
_TABLE_ROWS = 4096
_CURVE_LENGTH, _CURVE_LANDMARKS = 1.5, 14

# The chosen columns at the chosen rows.
Columns = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Bundle:
    """Functions of the covariates, each times a number for the arm, with normal priors."""

    evaluate: Columns
    # Which of its columns are in use.
    kept: np.ndarray
    by_arm: np.ndarray
    variances: np.ndarray
    coefs: np.ndarray
    # Columns of one group share a variance, which is tuned. None leaves the variances fixed.
    groups: np.ndarray | None
    # The variance around which the groups' own lie.
    level: float = 0.0

    @classmethod
    def fixed(cls, evaluate: Columns, by_arm: np.ndarray, variances: np.ndarray) -> Self:
        size = len(variances)
        return cls(evaluate, np.arange(size), by_arm, variances, np.zeros(size), None)

    @classmethod
    def tuned(
        cls, evaluate: Columns, by_arm: tuple[float, float], groups: np.ndarray, variance: float
    ) -> Self:
        """`variance` is a first guess at that of the whole bundle."""
        level, ones = variance / max(len(np.unique(groups)), 1), np.ones(len(groups))
        bundle = cls.fixed(evaluate, np.outer(by_arm, ones), level * ones)
        return replace(bundle, groups=groups, level=level)

    def only(self, keep: np.ndarray) -> Self:
        return replace(
            self,
            kept=self.kept[keep],
            by_arm=self.by_arm[:, keep],
            variances=self.variances[keep],
            coefs=self.coefs[keep],
            groups=None if self.groups is None else self.groups[keep],
        )


def intercepts(for_each_arm: bool) -> Bundle:
    by_arm = np.transpose([SHARED, CONTRAST] if for_each_arm else [SHARED])
    variances = np.full(by_arm.shape[1], WIDE)
    return Bundle.fixed(lambda rows, kept: np.ones((len(rows), len(kept))), by_arm, variances)


def lines(covariates: Covariates, by_arm: tuple[float, float], variance: float) -> Bundle:
    def evaluate(rows: np.ndarray, kept: np.ndarray) -> np.ndarray:
        return covariates.scaled[:, kept][rows]

    return Bundle.tuned(evaluate, by_arm, np.arange(covariates.size), variance)


def curves(
    covariates: Covariates, columns: np.ndarray, rows: np.ndarray, width: int, variance: float
) -> Bundle:
    """Up to `width` smooth functions of each column, without their linear parts.

    A group is numbered by its column.
    """
    kernels = {
        column: Kernel.of(
            covariates.warped[:, [column]] / _CURVE_LENGTH,
            rows,
            _CURVE_LANDMARKS,
            min(covariates.levels[column] - 2, width),
            beside=covariates.scaled[:, [column]],
        )
        for column in columns
    }
    sizes = [kernel.size for kernel in kernels.values()]
    groups = np.repeat(columns, sizes)
    places = np.array([place for size in sizes for place in range(size)], int)

    def evaluate(rows: np.ndarray, kept: np.ndarray) -> np.ndarray:
        values = np.empty((len(rows), len(kept)), order="F")
        for column in np.unique(groups[kept]):
            own = groups[kept] == column
            values[:, own] = kernels[column].evaluate(rows, places[kept[own]])
        return values

    return Bundle.tuned(evaluate, SHARED, groups, variance)


@dataclass(frozen=True)
class Kernel:
    """The leading directions of a Matern 5/2 kernel, by Nystrom's method.

    A ridge regression on them is close to a Gaussian process. Their variances add up to 1.
    """

    points: np.ndarray
    beside: np.ndarray
    landmarks: np.ndarray
    # From [the kernel at the landmarks, 1, beside] to the directions.
    mixing: np.ndarray

    @classmethod
    def of(
        cls,
        points: np.ndarray,
        rows: np.ndarray,
        landmarks: int,
        most: int,
        beside: np.ndarray | None = None,
    ) -> Self:
        """On `rows`, the directions are uncorrelated with each other and with `beside`."""
        beside = points[:, :0] if beside is None else beside
        # Landmarks are spread along one slanted direction, which tells distinct rows apart.
        _, distinct = np.unique(points[rows] @ np.sqrt(2 + np.arange(points.shape[1])), True)
        chosen = points[rows[distinct[evenly_spaced(len(distinct), landmarks)]]]
        values, vectors = np.linalg.eigh(_matern(chosen, chosen))
        is_real = values > 1e-9 * values[-1]
        whitener = vectors[:, is_real] / np.sqrt(values[is_real])
        features = _matern(points[rows], chosen) @ whitener
        known = np.column_stack([np.ones(len(rows)), beside[rows]])
        explained = np.linalg.lstsq(known, features)[0]
        features -= known @ explained
        values, vectors = np.linalg.eigh(features.T @ features / len(rows))
        leading = np.flatnonzero(values > 1e-12)[::-1][:most]
        mixing = np.vstack([whitener, -explained]) @ vectors[:, leading]
        return cls(points, beside, chosen, mixing / np.sqrt(values[leading].sum()))

    @property
    def size(self) -> int:
        return self.mixing.shape[1]

    def evaluate(self, rows: np.ndarray, kept: np.ndarray) -> np.ndarray:
        points, mixing = self.points[rows], self.mixing[:, kept]
        count = len(self.landmarks)
        values = mixing[count] + self.beside[rows] @ mixing[count + 1 :]
        if points.shape[1] == 1 and len(rows) > _TABLE_ROWS:
            return values + _interpolated(points[:, 0], self.landmarks, mixing[:count])

        def add(part: slice) -> None:
            values[part] += _matern(points[part], self.landmarks) @ mixing[:count]

        if len(kept):
            in_parts(add, len(rows), _CELLS_AT_ONCE // count)
        return values

    def bundle(self, by_arm: tuple[float, float], variance: float) -> Bundle:
        return Bundle.tuned(self.evaluate, by_arm, np.zeros(self.size, int), variance)


def _matern(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(1 + d + d^2 / 3) exp(-d) for d = sqrt(5) times the distance, with few temporaries."""
    squares = first @ (-10 * second.T)
    squares += 5 * (first**2).sum(axis=1)[:, None]
    squares += 5 * (second**2).sum(axis=1)
    distances = np.sqrt(np.abs(squares, out=squares))
    squares /= 3
    squares += distances
    squares += 1
    squares *= np.exp(np.negative(distances, out=distances), out=distances)
    return squares


def _interpolated(points: np.ndarray, landmarks: np.ndarray, mixing: np.ndarray) -> np.ndarray:
    """Curves at many points, from a fine table."""
    grid, step = np.linspace(points.min(), points.max(), _TABLE_ROWS, retstep=True)
    table, places = _matern(grid[:, None], landmarks) @ mixing, (points - grid[0]) / (step or 1)
    below = np.minimum(places.astype(int), _TABLE_ROWS - 2)
    rises = np.diff(table, axis=0).take(below, axis=0)
    return table.take(below, axis=0) + (places - below)[:, None] * rises

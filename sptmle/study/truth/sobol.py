"""Scrambled Sobol points, from which the truth, the bound and the oracle are integrated.

Independent scramblings each give an unbiased integral, and their spread gives the error (Owen,
Monte Carlo theory, methods and examples, chapter 17).
"""

from math import ceil, log2, sqrt
from typing import Any

import numpy as np

from sptmle.study.dgps.process import Process
from sptmle.study.seeds import uniforms
from sptmle.study.truth.sobol_sequence import BITS, Sobol

SCRAMBLES = 16
# The half-width of a 99.9% t interval from 16 scrambles, in standard errors.
ERROR_MULTIPLE = 4.07
# The fewest points in a batch over a DGP's population.
BATCH = 2**13
# With hundreds of draws a row, a batch is made smaller so as to hold about this many uniforms.
BATCH_UNIFORMS = 2**21


class Scramble:
    """One randomized Sobol sequence, which is spread evenly over the rows of a table.

    The first coordinate picks the row. Every row gets the sequence under a digital shift of its
    own, so the average over the rows is exact and only the noise within a row leaves an error.
    """

    def __init__(self, dimension: int, seed: int, least: int, rows: int = 1) -> None:
        self._sobol = Sobol(max(dimension, 1), seed)
        self._dimension, self._seed, self._rows = dimension, seed, rows
        self._for_each_row = 2 ** max(1, ceil(log2(least / rows)))
        self.size = rows * self._for_each_row

    def next_batch(self) -> np.ndarray:
        """A (dimension, size) array of uniforms, a row of the table after another."""
        cells = self._sobol.cells(self._for_each_row)[: self._dimension]
        if self._rows == 1:
            return _middles(cells)
        shifts = (uniforms(self._seed, self._dimension, self._rows) * 2**BITS).astype(np.uint32)
        points = _middles((cells[:, None, :] ^ shifts[:, :, None]).reshape(-1, self.size))
        points[:1] = (np.arange(self.size) // self._for_each_row + points[:1]) / self._rows
        return points


def scrambles_for(process: Process, dimension: int) -> list[Scramble]:
    """Sequences whose first coordinates are the uniforms of the DGP's covariates."""
    least = min(BATCH, BATCH_UNIFORMS // max(dimension, 1))
    return [Scramble(dimension, seed, least, process.rows) for seed in range(SCRAMBLES)]


def half_width(estimates: np.ndarray) -> Any:
    """Of a 99.9% interval for the mean along the last axis."""
    return ERROR_MULTIPLE * estimates.std(axis=-1, ddof=1) / sqrt(estimates.shape[-1])


def _middles(cells: np.ndarray) -> np.ndarray:
    """Of each cell, since a quantile at 0 is infinite."""
    points = cells + 0.5
    points *= 2.0**-BITS
    return points

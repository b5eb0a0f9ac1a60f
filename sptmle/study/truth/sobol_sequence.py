"""The points of `scipy.stats.qmc.Sobol`, bit for bit, from the table that SciPy ships.

Importing `scipy.stats` takes longer than all the truths of a small study.
"""

from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

import numpy as np

BITS = 30
_TABLE = "stats/_sobol_direction_numbers.npz"
_PLACES = np.arange(BITS, dtype=np.uint32)[::-1]


class Sobol:
    """Scrambled by a random linear map and a shift (Matousek 1998), unless the seed is None."""

    def __init__(self, dimension: int, seed: int | None) -> None:
        self._given, self._dimension, self._seed = 0, dimension, seed
        self._fallback: Any = None
        if _table() is None:
            from scipy.stats import qmc

            self._fallback = qmc.Sobol(dimension, scramble=seed is not None, bits=BITS, rng=seed)

    def cells(self, count: int) -> np.ndarray:
        """The next points times 2**BITS, (dimension, count). `count` is always one power of 2."""
        if self._fallback is not None:
            return (self._fallback.random(count).T * 2**BITS).astype(np.uint32, order="C")
        shift, directions = _scrambled(self._dimension, self._seed)
        # In Gray code order, each half of a block mirrors the half before it.
        gray = (self._given ^ self._given >> 1) >> _PLACES[::-1] & 1
        cells = np.empty((self._dimension, count), dtype=np.uint32)
        cells[:, 0] = shift ^ np.bitwise_xor.reduce(directions * gray, axis=1)
        for bit in range(count.bit_length() - 1):
            half = 1 << bit
            cells[:, half : 2 * half] = cells[:, half - 1 :: -1] ^ directions[:, bit, None]
        self._given += count
        return cells


@cache
def _table() -> tuple[np.ndarray, np.ndarray] | None:
    """Joe and Kuo's polynomials and first numbers. None if SciPy no longer keeps them there."""
    try:
        with (files("scipy") / _TABLE).open("rb") as file, np.load(file) as table:
            return table["poly"], table["vinit"]
    except (OSError, KeyError):
        return None


@lru_cache(maxsize=4)
def _directions(dimension: int) -> np.ndarray:
    table = _table()
    assert table is not None
    rows = [[1] * BITS]
    for polynomial, first in zip(*(part[1:dimension].tolist() for part in table), strict=True):
        degree = polynomial.bit_length() - 1
        row = first[:degree]
        while len(row) < BITS:
            number = row[-degree]
            for lag in range(1, degree + 1):
                number ^= (polynomial >> (degree - lag) & 1) * row[-lag] << lag
            row.append(number)
        rows.append(row)
    return np.array(rows, dtype=np.uint32) << _PLACES


@lru_cache(maxsize=128)
def _scrambled(dimension: int, seed: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Each coordinate's shift and direction numbers."""
    directions = _directions(dimension)
    if seed is None:
        return np.zeros(dimension, dtype=np.uint32), directions
    (rng,) = np.random.default_rng(seed).spawn(1)
    shift = rng.integers(2, size=(dimension, BITS), dtype=np.uint32) @ (1 << _PLACES[::-1])
    maps = np.tril(rng.integers(2, size=(dimension, BITS, BITS), dtype=np.uint32))
    maps |= np.eye(BITS, dtype=np.uint32)
    bits = directions[:, :, None] >> _PLACES & 1
    return shift, (bits @ maps.transpose(0, 2, 1) & 1) @ (1 << _PLACES)

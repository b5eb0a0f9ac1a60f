"""The Gaussian kernel, for the methods that smooth."""

from math import inf

import numpy as np

from sptmle.errors import InputError, require_between

# What `bandwidth: cv` chooses from, widest first so that a tie goes to the smoothest.
BANDWIDTHS = (4.0, 2.0, 1.0, 0.5, 0.25, 0.125)


def bandwidths(bandwidth: float | str) -> tuple[float, ...]:
    if bandwidth == "cv":
        return BANDWIDTHS
    if isinstance(bandwidth, str):
        raise InputError(f"bandwidth must be a number above 0, or cv, not {bandwidth!r}.")
    require_between("bandwidth", bandwidth, 0, inf)
    return (bandwidth,)


def gaussian_kernel(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """exp(-|x - x'|^2) between the rows of two matrices."""
    squares = (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1) - 2 * first @ second.T
    return np.exp(-np.maximum(squares, 0))


def require_rows(method: str, n: int, most: int) -> None:
    if n > most:
        raise InputError(
            f"{method} compares every pair of rows, so it takes at most {most:,}, not {n:,}. "
            "Use tmle or sptmle for larger samples."
        )

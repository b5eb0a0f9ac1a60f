"""The Gaussian kernel, for the methods that smooth."""

import numpy as np

from sptmle.errors import InputError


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

"""Numbers for groups of rows, such as strata and clusters."""

import numpy as np


def crossed(*groupings: np.ndarray) -> np.ndarray:
    """A number from 0 for each combination of values that occurs, in the order of the values."""
    numbers = np.zeros(len(groupings[0]), dtype=np.intp)
    for values in groupings:
        distinct, positions = np.unique(values, return_inverse=True)
        numbers = np.unique(numbers * len(distinct) + positions, return_inverse=True)[1]
    return numbers

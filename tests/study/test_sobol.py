import numpy as np
import pytest
from scipy.stats import qmc

from sptmle.study.truth import sobol_sequence
from sptmle.study.truth.sobol_sequence import BITS, Sobol


@pytest.mark.parametrize("has_table", [True, False])
@pytest.mark.parametrize(("dimension", "seed"), [(1, 0), (3, None), (7, 15), (1200, 2)])
def test_the_points_are_scipys(dimension, seed, has_table, monkeypatch):
    if not has_table:
        monkeypatch.setattr(sobol_sequence, "_table", lambda: None)
    ours = Sobol(dimension, seed)
    theirs = qmc.Sobol(dimension, scramble=seed is not None, bits=BITS, rng=seed)
    for _ in range(5):
        np.testing.assert_array_equal(ours.cells(256).T / 2**BITS, theirs.random(256))

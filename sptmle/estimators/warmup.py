"""Fill Numba's cache once, so that parallel jobs only read it."""

import numpy as np

from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.records import Sample
from sptmle.estimators.run import run_estimator
from sptmle.estimators.settings import Settings


def warm_up() -> None:
    """Each kernel has one signature, so one small estimate compiles them all."""
    W = np.arange(12.0).reshape(-1, 1)
    sample = Sample(W, W[:, 0] % 2, (W[:, 0] > 4) * 1.0, binary_outcome=True)
    run_estimator(NuisanceFits(sample, seed=0), "ate", Settings("sptmle", folds=2))

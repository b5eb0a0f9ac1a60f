"""The five estimators against an independent implementation in R, on other random draws."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sptmle.study.config import resolve_study
from sptmle.study.replicate import run_replicate

REFERENCE = pd.read_csv(Path(__file__).parents[1] / "data" / "study.csv")


@pytest.mark.parametrize("n", [50, 100])
@pytest.mark.parametrize("dgp", ["linear", "sinusoidal", "step"])
def test_bias_and_variance_agree_within_monte_carlo_error(dgp, n):
    cell = REFERENCE[(REFERENCE.dgp == dgp) & (REFERENCE.n == n)]
    design = {"results": "unused", "replicates": 500, "sample_sizes": [n], "dgps": [dgp]}
    study = resolve_study(design | {"estimators": cell.estimator.tolist()}, Path())
    replicates = [
        run_replicate(study.seed, study.dgps[0], n, number, "mean1", study.estimators)
        for number in range(1, 501)
    ]
    assert not any(row["error"] for rows in replicates for row in rows)
    errors = np.array([[row["estimate"] - 0.5 for row in rows] for rows in replicates])
    squares = (errors - errors.mean(axis=0)) ** 2
    for measure, terms in (("bias", errors), ("variance", squares)):
        combined = np.hypot(terms.std(axis=0, ddof=1) / np.sqrt(500), cell[f"{measure}_mcse"])
        assert (np.abs(terms.mean(axis=0) - cell[measure]) <= 3.5 * combined).all()

from textwrap import dedent

import pytest

from sptmle.study.config import resolve_study

SMALL_STUDY = {
    "results": "out",
    "replicates": 2,
    "sample_sizes": [50],
    "dgps": ["linear"],
    "estimators": ["tmle"],
}
SMALL_DGP = {
    "name": "mine",
    "covariates": {"W": "uniform(-1, 1)"},
    "treatment": "bernoulli(0.5)",
    "outcome": "normal(W + A, 1)",
}


@pytest.fixture
def study(tmp_path):
    """Makes a small study with some keys changed."""
    return lambda **changes: resolve_study(SMALL_STUDY | changes, tmp_path)


@pytest.fixture
def dgps(study):
    """Makes the DGPs of one small formula entry with some keys changed."""
    return lambda estimand="mean1", **changes: (
        study(estimand=estimand, dgps=[SMALL_DGP | changes]).dgps
    )


@pytest.fixture
def dgp(dgps):
    return lambda **changes: dgps(**changes)[0]


@pytest.fixture
def write(tmp_path):
    """Writes a file where `study` looks for plug-ins."""

    def write_file(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(dedent(text), encoding="utf-8")
        return path

    return write_file

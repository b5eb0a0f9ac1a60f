from pathlib import Path

import pytest

from sptmle.study.config import load_study
from sptmle.study.replicate import Trial

EXAMPLES = Path(__file__).parents[2] / "config" / "examples"


def test_the_cross_fitting_example_has_the_published_truth():
    (statins,) = load_study(EXAMPLES / "cross_fitting.yaml").dgps
    # Its authors averaged over 6 million rows, which leaves an SE of 0.0002.
    assert statins.truth("ate", None, 3000).value == pytest.approx(-0.10815, abs=5e-4)


@pytest.mark.parametrize(
    "name", ["stratified_trial", "several_arms", "subgroups", "survival", "competing_events"]
)
def test_tmle_is_near_an_examples_truth(name):
    study = load_study(EXAMPLES / f"{name}.yaml")
    dgp, estimand, n = study.dgps[-1], study.estimands[-1], 1000
    arm, trial = dgp.arms[-1] if dgp.arms else None, Trial(study.seed, dgp, n, 1)
    truth = dgp.truth(estimand, arm, n).value
    rows = [trial.row(estimand, each, arm) for each in study.estimators if "tmle[" in each.name]
    assert rows
    for row in rows:
        assert row["estimate"] == pytest.approx(row.get("truth", truth), abs=3.5 * row["se"])

"""A study's entries name learners and stacks, and a mistake in one is refused."""

from pathlib import Path

import pytest

from sptmle import InputError
from sptmle.study.config import resolve_study
from sptmle.study.replicate import run_replicate


def study_of(*estimators, **keys):
    config = {"results": "out", "replicates": 1, "sample_sizes": [60], "dgps": ["linear"]}
    return resolve_study(config | keys | {"estimators": list(estimators)}, Path())


def estimates(*estimators):
    study = study_of(*estimators)
    rows = run_replicate(1, study.dgps[0], 60, 1, "ate", study.estimators)
    assert [row["error"] for row in rows] == [None] * len(rows)
    return [row["estimate"] for row in rows]


def test_a_study_stacks_learners_and_files_each_under_its_own_key():
    stacks = [["glm", "hal"], ["glm", "GaussianNB"], ["glm", {"learner": "GaussianNB"}]]
    entries = [{"name": f"s{i}", "method": "aipw", "propensity": s} for i, s in enumerate(stacks)]
    assert len({each.fingerprint for each in study_of(*entries).estimators}) == 2
    assert len(set(estimates(*entries))) == 2


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"outcome_model": "RandomForest"}, "outcome_model: .*Did you mean 'RandomForest"),
        ({"propensity": "gml"}, "Did you mean 'glm'"),
        ({"propensity": "Ridge"}, "'linear': propensity: Ridge has no predict_proba"),
        ({"propensity": "VotingClassifier"}, "missing 1 required"),
        ({"propensity": {"learner": "LogisticRegression", "options": {"c": 1}}}, "mean 'C'"),
        ({"propensity": {"learner": "LogisticRegression", "options": {"C": -1}}}, "'C' parameter"),
        ({"outcome_covariates": ["W3"]}, "outcome_covariates: Unknown covariate 'W3'"),
        ({"method": "sptmle", "outcome_model": "GaussianNB"}, "Use tmle or aipw"),
        ({"method": "kdpe"}, "at most 2,000, not 5,000"),
    ],
)
def test_a_mistake_in_a_part_stops_a_study_before_it_starts(entry, message):
    with pytest.raises(InputError, match=message):
        study_of({"method": "tmle"} | entry, sample_sizes=[50, 5000])

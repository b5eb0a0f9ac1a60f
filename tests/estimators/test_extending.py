"""The manual's new method, learner and estimand, added to a copy of the package as it says."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sptmle

PAGE = Path(__file__).parents[2] / "docs" / "architecture.md"
STUDY = """
import json
from pathlib import Path
from sptmle.study.config import resolve_study
from sptmle.study.replicate import run_replicate

dgp = {"name": "d", "covariates": {"W": "uniform(0, 1)"}, "treatment": "bernoulli(0.2 + 0.6*W)",
       "outcome": "bernoulli(0.1 + 0.2*W + 0.3*A)"}
glm = {"outcome_model": "glm", "propensity": "glm"}
estimators = [
    {"name": "none", "method": "damped", "share": 0, **glm},
    {"name": "half", "method": "damped", **glm},
    {"name": "all", "method": "damped", "share": 1, **glm},
    {"method": "gcomp", **glm},
    {"method": "aipw", **glm},
    {"name": "mean", "method": "aipw", "outcome_model": "mean", "propensity": "mean",
     "variance": "influence"},
    {"method": "difference", "variance": "influence"},
]
keys = {"results": "out", "replicates": 1, "sample_sizes": [400], "estimand": "survival_ratio"}
study = resolve_study(keys | {"dgps": [dgp], "estimators": estimators}, Path())
rows = [run_replicate(1, study.dgps[0], 400, i, "survival_ratio", study.estimators)
        for i in range(200)]
answers = {each.name: [[row[k]["estimate"], row[k]["se"]] for row in rows]
           for k, each in enumerate(study.estimators)}
print(json.dumps(answers | {"truth": study.dgps[0].truth("survival_ratio", None, 400).value}))
"""


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("extended")
    shutil.copytree(Path(sptmle.__file__).parent, folder / "sptmle")
    blocks = re.findall(r"```python\n# (sptmle/\S+)\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    assert len(blocks) == 3
    for name, code in blocks:
        with (folder / name).open("a") as file:
            file.write(code)
    for kind, line in ("methods", '"damped": "Damped",'), ("learners", '"mean": "mean:Mean",'):
        assert line in PAGE.read_text("utf-8")
        registry = folder / "sptmle" / "estimators" / kind / "__init__.py"
        registry.write_text(registry.read_text().replace('"hal":', f'{line} "hal":'))
    output = subprocess.check_output([sys.executable, "-c", STUDY], cwd=folder)
    return {name: np.array(values) for name, values in json.loads(output).items()}


def test_a_new_method_gets_the_se_of_its_own_influence_terms(answers):
    np.testing.assert_allclose(answers["none"], answers["gcomp"])
    np.testing.assert_allclose(answers["all"], answers["aipw"])
    estimates, errors = answers["half"].T
    assert errors.mean() == pytest.approx(np.log(estimates).std(), rel=0.12)


def test_a_new_learner_gets_the_se_that_it_implies(answers):
    np.testing.assert_allclose(answers["mean"], answers["difference"])


def test_a_new_ratio_gets_its_own_truth(answers):
    assert answers["truth"] == pytest.approx((1 - 0.5) / (1 - 0.2), abs=1e-4)
    assert answers["aipw"][:, 0].mean() == pytest.approx(answers["truth"], abs=0.012)

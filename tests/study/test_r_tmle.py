"""The shipped example against R's tmle package, which Debian lacks: its answers are stored.

To store them again, with an R that has tmle and SuperLearner:

    python tests/study/test_r_tmle.py PATH/TO/Rscript > tests/data/r_tmle.json
"""

import json
import sys
from pathlib import Path

import pytest
import yaml

from sptmle.study.config import resolve_study
from sptmle.study.replicate import run_replicate

EXAMPLE = Path(__file__).parents[2] / "config" / "examples" / "r_tmle.yaml"


def answers(name, **changes):
    config = yaml.safe_load(EXAMPLE.read_text())
    config["estimators"] = [entry for entry in config["estimators"] if entry["name"] == name]
    study = resolve_study(config | changes, EXAMPLE.parent)
    rows = [
        run_replicate(1, study.dgps[0], 300, k, "ate", study.estimators)[0] for k in range(1, 6)
    ]
    return [row[key] for row in rows for key in ("estimate", "se")], study


def test_with_the_same_glms_our_tmle_is_rs(reference):
    stored = reference("r_tmle.json")["estimates and standard errors"]
    assert answers("tmle_glm")[0] == pytest.approx(stored, abs=1e-6)


if __name__ == "__main__":
    numbers, study = answers("r_tmle_glm", rscript=sys.argv[1])
    versions = study.estimators[0].plugins[0].versions()
    used = {name: versions[name] for name in ("R", "R:tmle")}
    print(json.dumps({"versions": used, "estimates and standard errors": numbers}, indent=1))

"""A job imports no more than its estimators need, and builds its columns without pandas."""

import pickle
import subprocess
import sys

import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from sptmle.study.arrow_columns import column_of
from sptmle.sweep.plan.gaps import find_gaps

VALUES = {
    pa.int64(): st.integers(-(2**63), 2**63 - 1),
    pa.float64(): st.floats(),
    pa.bool_(): st.booleans(),
    pa.string(): st.text(),
}
JOB = """
import pickle, sys
class Refuse:
    def find_spec(self, name, *_):
        if name in ("numba", "pandas", "sklearn", "scipy.stats"):
            sys.exit(f"imported {name}")
sys.meta_path.insert(0, Refuse())
from sptmle.sweep.gather.aggregate import aggregate
from sptmle.sweep.run.compute import compute_batch
study, batch = pickle.load(sys.stdin.buffer)
compute_batch(study.results, batch)
aggregate(study)
"""


@given(st.sampled_from(list(VALUES)), st.data())
def test_a_column_equals_arrows_own(kind, data):
    values = data.draw(st.lists(st.none() | VALUES[kind]))
    column = column_of(values, kind)
    column.validate(full=True)
    assert column.type == kind and repr(column.to_pylist()) == repr(values)


def test_a_study_of_regressions_needs_none_of_the_slow_imports(make_study, tmp_path):
    models = {"outcome_model": "glm", "propensity": "glm"}
    estimators = ["difference", models | {"grid": {"method": ["gcomp", "aipw", "tmle"]}}]
    study = make_study(tmp_path, estimators=estimators)
    job = pickle.dumps((study, *find_gaps(study)))
    done = subprocess.run([sys.executable, "-c", JOB], input=job, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert find_gaps(study) == []

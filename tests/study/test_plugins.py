import errno
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest

from sptmle.errors import InputError
from sptmle.study.plugins.source import read_plugin
from sptmle.study.replicate import draw_sample, run_replicate

DGP = """
import numpy as np

def f(draw):
    W = draw.uniform(-1, 1)
    return {"covariates": [W], "propensity": 0.5, "outcome": lambda A: draw.normal(W + A, 2)}
"""


@pytest.fixture
def plugin_dgp(study, write):
    def make(source, **keys):
        write("mine.py", source)
        return study(dgps=[{"name": "mine", "plugin": "mine.py:f", **keys}]).dgps[0]

    return make


@pytest.fixture
def rows(study, write):
    """Runs a plug-in estimator with this body, then some other estimators."""

    def run(body, *others, estimand="mean1", number=1):
        write("mine.py", f"import random, sys\nimport numpy as np\ndef f(r):\n    {body}")
        small = study(estimators=[{"plugin": "mine.py:f"}, *others])
        return run_replicate(1, small.dgps[0], 40, number, estimand, small.estimators)

    return run


@pytest.mark.parametrize("outcome", ["draw.normal(W + A, 2)", "W + A + 2 * draw.normal(0, sd=1)"])
def test_a_plugin_dgp_gets_its_truth_and_bound(plugin_dgp, outcome):
    dgp = plugin_dgp(DGP.replace("draw.normal(W + A, 2)", outcome))
    truth = dgp.truth("mean1", None, 50)
    assert truth.value == pytest.approx(1, abs=1e-4)
    assert truth.bound == pytest.approx(4 / 0.5 + 1 / 3, rel=1e-3)
    sample = draw_sample(1, dgp, 10_000, 1)
    assert sample.A.mean() == pytest.approx(0.5, abs=0.02)
    assert np.std(sample.Y - sample.W[:, 0] - sample.A) == pytest.approx(2, abs=0.06)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("def f", "def ff", "no function 'f'. Choose from 'ff'"),
        ("def f(draw)", "def f(rng, n)", r"is called with \(draw\), but takes \(rng, n\)"),
        ("def f(draw):", "def f(draw)", "cannot read .* as Python.*line 4"),
        ("import numpy as np", "import not_installed", "raised ModuleNotFoundError"),
        ("import numpy as np", "raise SystemExit(1)", "raised SystemExit"),
        ("draw.uniform(-1, 1)", "np.random.rand(draw.n)", "Take all randomness from `draw`"),
        ("[W]", "[W - W.mean()]", "each row without the other rows"),
        ("uniform(-1, 1)", "unifrom(-1, 1)", "Did you mean 'uniform'"),
        ("uniform(-1, 1)", "uniform(-1, 1, size=5)", r"write draw.uniform\(low, high\)"),
        ("0.5", "W", r"propensity must be a probability"),
        ("[W]", "[W[:3]]", "a covariate must be a number, or an array"),
        ('"outcome"', '"Y"', "must return a dict with the keys"),
        ("lambda A: draw.normal(W + A, 2)", "W", "outcome must be a function"),
        ("W + A, 2", "np.log(W), 2", "must be a finite number"),
        ("W + A, 2", "1 / 0, 2", "its outcome raised ZeroDivisionError"),
    ],
)
def test_a_bad_plugin_dgp_is_refused(plugin_dgp, old, new, message):
    with pytest.raises(InputError, match=f"DGP 'mine': .*{message}"):
        plugin_dgp(DGP.replace(old, new))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"plugin": "mine.py"}, "FILE.py:FUNCTION"),
        ({"plugin": "mien.py:f"}, "no plug-in file.*Did you mean 'mine.py'"),
        ({"plugin": "mine.py:f", "options": {"trimm": 1}}, "Did you mean 'trim'"),
        ({"plugin": "mine.py:f", "folds": 5}, "under options"),
        ({"method": "sptmle", "basis": {"plugin": "mine.py:g"}}, "must return a scikit-learn"),
    ],
)
def test_a_badly_named_plugin_is_refused(study, write, entry, message):
    write("mine.py", "def f(replicate, trim=0): return 0\ndef g(): return 1")
    with pytest.raises(InputError, match=message):
        study(estimators=[entry])


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("raise ValueError('two\\nlines')", "the plug-in raised ValueError: two lines"),
        ("sys.exit(3)", "the plug-in raised SystemExit: 3"),
        ("open('/no/such/file')", "FileNotFoundError"),
        ("pass", "must return a number"),
        ("return {'estimat': 1}", "must return a number"),
        ("return '0.5'", "a str as its estimate"),
        ("return r.Y", "as its estimate, not a number"),
        ("return np.nan", "non-finite estimate"),
        ("return {'estimate': 1, 'se': np.inf}", "non-finite se"),
        ("return {'estimate': 1, 'se': -1}", "negative se"),
        ("return {'estimate': 1, 'ci_low': 2, 'ci_high': 0}", "in that order"),
    ],
)
def test_a_failing_plugin_is_counted_and_spares_the_others(rows, body, cause):
    failed, other = rows(body, "hal")
    assert cause in failed["error"]
    assert math.isnan(failed["estimate"])
    assert other["error"] is None


@pytest.mark.parametrize(
    ("error", "kind"),
    [
        ("MemoryError", MemoryError),
        ("KeyboardInterrupt", KeyboardInterrupt),
        (f"OSError({errno.ENOSPC}, 'full')", OSError),
        ("RuntimeError from MemoryError()", RuntimeError),
    ],
)
def test_a_fault_of_the_machine_is_not_stored_as_a_failure(rows, error, kind):
    with pytest.raises(kind):
        rows(f"raise {error}")


@pytest.mark.parametrize(
    ("estimand", "interval"),
    [("ate", (1.020018, 2.979982)), ("risk_ratio", (0.750636, 5.328817))],
)
def test_an_se_gives_a_wald_interval_on_the_right_scale(rows, estimand, interval):
    (row,) = rows("return {'estimate': 2, 'se': 0.5}", estimand=estimand)
    assert (row["ci_low"], row["ci_high"]) == pytest.approx(interval, abs=1e-6)


def test_a_plugin_shares_the_fits_and_cannot_corrupt_them(rows):
    plugin, hal, tmle = rows("return r.outcome(1).mean()", "hal", "tmle")
    assert plugin["estimate"] == pytest.approx(hal["estimate"], abs=1e-12)
    vandal = "for x in r.W, r.A, r.Y, r.propensity(), r.outcome(1, relaxed=True): x[:] = 0.5"
    np.testing.assert_equal(rows(f"{vandal}\n    return 0", "hal", "tmle")[1:], [hal, tmle])


@pytest.mark.parametrize("generator", ["r.rng", "np.random", "random"])
def test_a_plugins_randomness_follows_the_replicate(rows, generator):
    first, again, other = (
        rows(f"return {generator}.random()", number=number)[0]["estimate"] for number in (1, 1, 2)
    )
    assert first == again != other


FILES = {
    "mine.py": '''"""A docstring."""
import math
import tools.scale
from helpers import shift

TABLE = {"a": 1}
TABLE["b"] = 2
UNUSED = 3
HOOKS = []

def register(hook):
    HOOKS.append(hook)

@register
def hook(): return 4

def inner(): return 5

def other(): return 6

def f(replicate):
    other = math.sqrt(TABLE["b"])  # a comment
    from lazy import late
    return other + inner() + shift() + tools.scale.factor + late + HOOKS[0]()

if __name__ == "__main__":
    print(7)
''',
    "helpers.py": "def shift(): return 10\ndef spare(): return 11\n",
    "lazy.py": "late = 12\n",
    "tools/__init__.py": "",
    "tools/scale.py": "from .base import factor\n",
    "tools/base.py": "factor = 13\n",
}


@pytest.mark.parametrize(
    ("old", "new", "recomputed"),
    [
        ("A docstring", "Another", False),
        ("a comment", "another\n\n", False),
        ("import math", "import os, math", False),
        ("UNUSED = 3", "UNUSED = 0", False),
        ("return 6", "return 0", False),
        ("print(7)", "print(0)", False),
        ("return 11", "return 0", False),
        ("sqrt", "exp", True),
        ('"a": 1', '"a": 0', True),
        ('["b"] = 2', '["b"] = 0', True),
        ("return 4", "return 0", True),
        ("return 5", "return 0", True),
        ("return 10", "return 0", True),
        ("late = 12", "late = 0", True),
        ("factor = 13", "factor = 0", True),
    ],
)
def test_an_edit_counts_only_if_the_function_can_reach_it(write, tmp_path, old, new, recomputed):
    fingerprints = set()
    for replacement in old, new:
        for name, text in FILES.items():
            write(name, text.replace(old, replacement))
        fingerprints.add(read_plugin("mine.py:f", tmp_path).fingerprint)
    assert len(fingerprints) == 1 + recomputed


def test_a_function_that_looks_names_up_reaches_its_whole_file(write, tmp_path):
    fingerprints = set()
    for number in 1, 2:
        write("mine.py", f"def g(): return {number}\ndef f(r): return globals()['g']()")
        fingerprints.add(read_plugin("mine.py:f", tmp_path).fingerprint)
    assert len(fingerprints) == 2


def test_two_versions_of_a_file_run_side_by_side(write, tmp_path):
    for name, text in FILES.items():
        write(name, text)
    before = read_plugin("mine.py:f", tmp_path)
    write("tools/base.py", "factor = 113")
    after = read_plugin("mine.py:f", tmp_path)
    assert before.load()(None) == pytest.approx(math.sqrt(2) + 44)
    assert after.load()(None) == pytest.approx(math.sqrt(2) + 144)


def test_a_pickled_study_runs_where_its_files_are_not(study, write):
    basis = """
from sklearn.preprocessing import FunctionTransformer
from helpers import square

def squares():
    return FunctionTransformer(square)

def mean(replicate, shift):
    return square(replicate.Y).mean() + shift
"""
    paths = write("mine.py", DGP + basis), write("helpers.py", "def square(x): return x**2")
    mine = study(
        dgps=[{"name": "mine", "plugin": "mine.py:f"}],
        estimators=[
            {"plugin": "mine.py:mean", "options": {"shift": 1}},
            {"method": "sptmle", "basis": {"plugin": "mine.py:squares"}},
        ],
    )
    rows = run_replicate(1, mine.dgps[0], 40, 1, "ate", mine.estimators)
    assert [row["error"] for row in rows] == [None, None]
    for path in paths:
        path.unlink()
    worker = (
        "import pickle, sys; from sptmle.study.replicate import run_replicate;"
        "s = pickle.load(sys.stdin.buffer);"
        "pickle.dump(run_replicate(1, s.dgps[0], 40, 1, 'ate', s.estimators), sys.stdout.buffer)"
    )
    output = subprocess.check_output([sys.executable, "-c", worker], input=pickle.dumps(mine))
    np.testing.assert_equal(pickle.loads(output), rows)


def test_a_plugin_basis_that_raises_on_some_data_is_a_counted_failure(study, write):
    source = """
    from sklearn.preprocessing import FunctionTransformer
    def f(): return FunctionTransformer(lambda W: {False: W}[len(W) == 40])
    """
    write("mine.py", source)
    mine = study(estimators=[{"method": "sptmle", "basis": {"plugin": "mine.py:f"}}])
    (row,) = run_replicate(1, mine.dgps[0], 40, 1, "mean1", mine.estimators)
    assert row["error"] == "the basis raised KeyError: True"


def test_a_plugin_gets_no_fit_for_an_empty_arm(study, dgp, write):
    write("mine.py", "def f(replicate): return replicate.outcome(1).mean()")
    estimators = study(estimators=[{"plugin": "mine.py:f"}]).estimators
    (row,) = run_replicate(1, dgp(treatment="0"), 40, 1, "mean1", estimators)
    assert row["error"] == "nobody is treated"

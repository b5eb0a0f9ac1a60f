"""Kernels where the cache has no home, where our hooks do not fit, and with Numba off."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from sptmle.jit.cache import digest_of_kernels

PROGRAM = """
from sptmle import jit

@jit.entry_point
def double(x):
    return 2 * x

answer = double(21)
print(bool(double.stats.cache_hits), answer, double.stats.cache_path)
"""


@pytest.fixture
def run(tmp_path):
    # A file in a folder's place stops root too, which permissions would not.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "program.py").write_text(PROGRAM)
    environment = os.environ | {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        environment.pop(name, None)
    command = [sys.executable, tmp_path / "program.py"]
    return lambda: subprocess.check_output(command, env=environment, text=True).split()


def test_a_private_folder_holds_the_cache(run, tmp_path):
    cold, warm = run(), run()
    assert (cold[:2], warm[:2]) == (["False", "42"], ["True", "42"])
    assert warm[2].startswith(f"{tmp_path}/sptmle-{os.getuid()}-kernels/")


def test_of_processes_that_start_together_one_compiles(run):
    with ThreadPoolExecutor(3) as pool:
        answers = sorted(pool.map(lambda _: run()[:2], range(3)))
    assert answers == [["False", "42"], ["True", "42"], ["True", "42"]]


def test_a_folder_that_others_can_write_is_not_used(run, tmp_path):
    folder = tmp_path / f"sptmle-{os.getuid()}-kernels"
    folder.mkdir()
    folder.chmod(0o777)
    assert run() == ["False", "42", "None"]
    assert not list(folder.iterdir())


def run_python(*arguments, **environment):
    return subprocess.run(
        [sys.executable, "-W", "error", *arguments],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    )


KERNELS = """
import logging
import numpy as np
from numba.core import codegen
logging.basicConfig()
logging.getLogger("sptmle").setLevel("INFO")
{change}
from sptmle import jit
from sptmle.hal.simd import load, total

@jit.vectorized_kernel
def square(values):
    for place in range(len(values)):
        values[place] **= 2

@jit.kernel
def sum_from(values, start):
    return total(load(values, start, 4))

@jit.entry_point
def squares(values):
    square(values)
    return sum_from(values, 0) + sum_from(values, 4)

print(squares(np.arange(8.0)))
"""
# What a new release could do to the private parts that our hooks use.
CHANGES = {
    "nothing": "",
    "a class is renamed": "del codegen.JITCodeLibrary",
    "a pass is dropped": """
import llvmlite.binding as llvm
del llvm.ModulePassManager.add_global_dead_code_eliminate_pass
""",
}


@pytest.mark.parametrize("change", CHANGES)
def test_plain_numba_compiles_where_the_hooks_do_not_fit(change, tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS.format(change=CHANGES[change]))
    ran = run_python(tmp_path / "kernels.py", NUMBA_CACHE_DIR=str(tmp_path))
    assert float(ran.stdout) == 140
    assert ("Using plain Numba" in ran.stderr) == (change != "nothing")


FITS = """
import json
import numpy as np
from sptmle.estimators.targeting.small_steps import small_steps
from sptmle.hal.folds import make_splits
from sptmle.hal.lasso import fit_lasso

rng = np.random.default_rng(0)
X = np.column_stack([rng.normal(size=(70, 2)), rng.integers(4, size=70), rng.random(70) < 0.5])
y = 3 * np.sin(2 * X[:, 0]) * X[:, 3] + X[:, 1] + X[:, 2] + rng.normal(size=70)
z, answers = (y > 1) * 1.0, []
for columns, order, binomial in [([0, 1], 0, True), ([0, 2, 3], 0, False), ([0, 1, 3], 1, True)]:
    outcome = z if binomial else y
    options = {"binomial": binomial, "max_degree": 2, "smoothness_order": order}
    splits, lambdas = make_splits(outcome, 2, binomial, rng), np.array([0.04, 0.015])
    fit = fit_lasso(X[:, columns], outcome, splits, lambdas=lambdas, **options)
    answers += [fit.lambda_, *fit.deviances, *fit.model.linear_predictor(X[:, columns])]
coefs, steps, _ = small_steps(X.T[:2], X.T[3:], z, np.zeros(70), 0.01, 1e-6, 0.05, 500)
print(json.dumps([*answers, *coefs, steps]))
"""


def test_the_fits_are_the_same_with_numba_switched_off():
    runs = (run_python("-c", FITS, NUMBA_DISABLE_JIT=is_off) for is_off in "01")
    compiled, plain = (json.loads(run.stdout) for run in runs)
    assert plain == pytest.approx(compiled, abs=1e-8)
    assert len(set(compiled)) > 70


def test_the_digest_follows_kernels_wherever_they_lie(tmp_path):
    kernel, moved = tmp_path / "kernel.py", tmp_path / "deep" / "inside" / "moved.py"
    kernel.write_text("\n@kernel\ndef one(): return 1")
    first = digest_of_kernels(tmp_path)
    moved.parent.mkdir(parents=True)
    kernel.rename(moved)
    (tmp_path / "caller.py").write_text("from sptmle.jit import kernel")
    assert digest_of_kernels(tmp_path) == first
    moved.write_text("\n@kernel\ndef one(): return 2")
    assert digest_of_kernels(tmp_path) != first

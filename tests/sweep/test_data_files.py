"""No number outlives the data file that a plug-in computed it from."""

import json
import os
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sptmle.errors import InputError
from sptmle.sweep.driver.plan import make_plan
from sptmle.sweep.gather.aggregate import aggregate
from sptmle.sweep.gather.provenance import shows_other_data
from sptmle.sweep.plan.gaps import find_gaps
from sptmle.sweep.plan.old_blocks import adopt_old_blocks
from sptmle.sweep.run.compute import compute_batch, compute_rows
from sptmle.sweep.run.workers import Workers

HEAD = """
import functools, os, subprocess
from pathlib import Path
import pandas as pd, pyarrow.parquet as pq
HERE = Path(__file__).parent
"""
READERS = {
    "on import": "X = pd.read_csv(HERE / 'data' / 'x.csv').x[0]\ndef f(r): return X",
    "in a call": "def f(r): return float((HERE / 'data' / ('x.' + 'txt')).read_text())",
    "once": "load = functools.cache(lambda: float(open(f'{HERE}/data/x.txt').read()))\n"
    "def f(r): return load()",
    "natively": "X = pq.read_table(HERE / 'data' / 'x.parquet')['x'][0].as_py()\n"
    "def f(r): return X",
    "by a program": "def f(r):\n"
    "    return float(subprocess.check_output(['tail', '-1', 'data/x.csv'], cwd=HERE))",
}


def set_data(folder, value):
    (folder / "data").mkdir(exist_ok=True)
    (folder / "data" / "x.csv").write_text(f"x\n{value}\n")
    (folder / "data" / "x.txt").write_text(str(value))
    pq.write_table(pa.table({"x": [value]}), folder / "data" / "x.parquet")


@pytest.fixture
def here(tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    return folder


@pytest.fixture
def load(make_study, here):
    def read(source=None, folder=here, **changes):
        if source is not None:
            (folder / "mine.py").write_text(HEAD + source)
        estimators = [{"plugin": f"{folder}/mine.py:f"}, "hal"]
        return make_study(folder / "out", **{"estimators": estimators, "replicates": 2} | changes)

    return read


def lacking(study):
    return {estimator.name for gap in find_gaps(study) for _, estimator in gap.estimates}


@pytest.mark.parametrize("reader", READERS)
def test_an_edit_recomputes_the_reader_and_a_copy_nothing(load, finish, here, tmp_path, reader):
    set_data(here, 1)
    assert finish(load(READERS[reader])).estimate[0] == 1
    copy = shutil.copytree(here, tmp_path / "copy", copy_function=shutil.copy)
    set_data(here, 2)
    assert lacking(load(folder=copy)) == set() and not shows_other_data(load(folder=copy))
    assert lacking(load()) == {"f"}
    assert finish(load()).estimate[0] == 2

    # Both versions are stored by now, so only the gathered files are out of date.
    set_data(here, 1)
    assert lacking(load()) == set() and shows_other_data(load())
    assert finish(load()).estimate[0] == 1


@pytest.mark.parametrize("fault", ["raise ValueError", "os._exit(1)"])
def test_a_failure_goes_when_its_file_is_supplied_or_mended(load, finish, here, fault):
    source = f"def f(r):\n    if float(open(f'{{HERE}}/data/x.txt').read()): return 5\n    {fault}"
    assert "FileNotFoundError" in finish(load(source)).error[0]
    set_data(here, 0)
    assert finish(load()).error[0].startswith(("the plug-in raised Value", "the estimator crashed"))
    set_data(here, 1)
    assert finish(load()).estimate[0] == 5


def test_logs_and_scratch_files_are_not_data(load, finish, here):
    source = """def f(r):
    pd.DataFrame({"y": r.Y}).to_csv(HERE / "log.csv", mode="a")
    subprocess.run(f"echo {r.W[0, 0]} > scratch.txt", shell=True, cwd=HERE)
    return len(pd.read_csv(HERE / "log.csv")) + float((HERE / "scratch.txt").read_text())"""
    finish(load(source))
    finish(load(replicates=3))
    (plugin,) = json.loads((here / "out" / "provenance.json").read_text())["plugins"]
    assert plugin["data_files"] == {} and lacking(load()) == set()


def test_an_edit_during_a_run_reaches_no_table(load, here):
    set_data(here, 1)
    study = load(READERS["on import"])
    compute_batch(study.results, *find_gaps(study))
    set_data(here, 2)
    with pytest.raises(InputError, match=r"x\.csv, which changed during the run"):
        aggregate(study)


@pytest.mark.parametrize("was_edited", [False, True])
def test_blocks_with_no_record_count_and_are_followed_from_then_on(load, finish, here, was_edited):
    set_data(here, 1)
    finish(load(READERS["on import"]))
    (path,) = here.glob("out/blocks/*/*.parquet")
    table = pq.read_table(path)
    block = json.loads(table.schema.metadata[b"block"])
    del block["data"], block["timeout"]
    metadata = {"format_version": "1", "block": json.dumps(block)}
    pq.write_table(table.replace_schema_metadata(metadata), path)
    os.utime(path, (1e9, 1e9))

    set_data(here, 1 + was_edited)
    adopt_old_blocks(load(), compute_rows)
    assert lacking(load()) == ({"f"} if was_edited else set())
    set_data(here, 3)
    adopt_old_blocks(load(), compute_rows)
    assert lacking(load()) == {"f"}


def test_the_same_code_on_other_data_is_refused(load, here, tmp_path):
    set_data(here, 1)
    load(READERS["on import"])
    set_data(shutil.copytree(here, tmp_path / "other"), 2)
    names = "study", "other"
    study = load(estimators=[{"name": n, "plugin": f"{tmp_path}/{n}/mine.py:f"} for n in names])
    with pytest.raises(InputError, match="the same code with different data"):
        make_plan(study, Workers(), may_write=False)

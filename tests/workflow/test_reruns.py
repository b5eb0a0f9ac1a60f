"""Each row of the table in docs/running.md."""

import json
import os
import shutil
from itertools import product
from pathlib import Path

import pandas as pd
import pytest
import yaml

import sptmle
from sptmle.sweep import workflow_root


def rows(
    dgps=("linear", "own"),
    sizes=(30, 40),
    replicates=range(1, 6),
    estimators=("tmle", "sptmle", "probe"),
):
    return sorted(product(dgps, sizes, replicates, estimators))


def test_a_copy_a_move_file_times_comments_and_order_cost_nothing(finished):
    finished.results.rename(finished.path / "moved")
    finished.edit(results="moved", block_size=2)
    reordered = yaml.safe_dump(dict(reversed(finished.config.items())), sort_keys=False)
    finished.file.write_text(f"# A comment\n{reordered}")
    for age, path in enumerate(sorted(finished.results.rglob("*"))):
        os.utime(path, (10**9 - age, 10**9 - age))
    output = finished.run(target="all")
    assert "Nothing to be done" in output
    assert "Coverage" in output and "moved/report.html" in output


def test_deleted_empty_and_truncated_blocks_are_computed_again(finished, baseline):
    deleted, empty, truncated = sorted(finished.blocks())[::3]
    lost = sorted(row for path in (deleted, empty, truncated) for row in finished.contents(path))
    deleted.unlink()
    empty.write_bytes(b"")
    truncated.write_bytes(truncated.read_bytes()[:-100])
    assert finished.computes() == lost
    finished.assert_same_as(baseline.results)


def test_a_damaged_table_is_rebuilt_from_the_blocks(finished, baseline):
    (finished.results / "performance.csv").write_text("dgp,n\n")
    assert finished.computes() == []
    finished.assert_same_as(baseline.results)


def test_a_new_dgp_and_a_new_size_cost_their_cells(finished):
    finished.edit(dgps=["step", *finished.config["dgps"]], sample_sizes=[35, 30, 40])
    assert finished.computes_here() == sorted(rows(["step"], [30, 35, 40]) + rows(sizes=[35]))
    finished.assert_fresh()


def test_more_replicates_cost_the_new_ones(finished):
    finished.edit(replicates=7)
    assert finished.computes_here() == rows(replicates=[6, 7])
    finished.assert_fresh()


def test_an_edited_dgp_costs_that_dgp(finished):
    linear, own = finished.config["dgps"]
    finished.edit(dgps=[linear, own | {"outcome": "bernoulli(expit(W1 + 2*A))"}])
    assert finished.computes_here() == rows(dgps=["own"])
    finished.assert_fresh()


def test_a_new_a_changed_and_an_edited_estimator_cost_themselves(finished):
    tmle, _, probe = finished.config["estimators"]
    finished.edit(estimators=["hal", tmle, {"name": "sptmle", "propensity": "glm"}, probe])
    plug_in = finished.path / "probe.py"
    plug_in.write_text(plug_in.read_text().replace("Y.mean()", "A.mean()"))
    assert finished.computes_here() == rows(estimators=["hal", "sptmle", "probe"])
    finished.assert_fresh()


def test_a_new_seed_costs_everything(finished):
    finished.edit(seed=8)
    assert finished.computes_here() == rows()
    finished.assert_fresh()


def test_a_new_estimand_costs_itself_and_measures_cost_nothing(finished, baseline):
    finished.edit(estimand=["ate", "mean1"])
    assert finished.computes_here() == rows()
    finished.assert_fresh()
    both = pd.read_parquet(finished.results / "estimates.parquet")
    alone = pd.read_parquet(baseline.results / "estimates.parquet")
    pd.testing.assert_frame_equal(both[both.estimand == "mean1"].reset_index(drop=True), alone)
    assert list(both.estimand[::15]) == ["ate", "mean1"] * 4

    finished.edit(measures=["rmse"])
    assert finished.computes_here() == []
    provenance = json.loads((finished.results / "provenance.json").read_text())
    assert (provenance["estimands"], provenance["measures"]) == (["ate", "mean1"], ["rmse"])
    truths = provenance["dgps"][0]["truths"]
    assert [truths[name]["truth"] for name in truths] == pytest.approx([0, 0.5], abs=1e-4)


def test_removing_renaming_and_restoring_cost_nothing(finished, baseline):
    renamed = finished.config["dgps"][1] | {"name": "../renamed"}
    estimators = [{"name": "ours", "method": "sptmle"}, "tmle"]
    finished.edit(dgps=[renamed], sample_sizes=[40], replicates=4, estimators=estimators)
    assert finished.computes() == []
    finished.assert_fresh()
    assert not (finished.results / "report.html").exists(), "it showed the earlier study"

    finished.edit(**baseline.config)
    assert finished.computes() == []
    finished.assert_same_as(baseline.results)


@pytest.mark.parametrize("changes_sptmle", [False, True])
def test_a_release_costs_what_its_numerics_change(finished, baseline, changes_sptmle):
    # The study folder comes first on the path, so this copy stands in for an upgrade.
    release = finished.path / "sptmle"
    shutil.copytree(Path(sptmle.__file__).parent, release)
    for name in "Snakefile", "workflow":
        (release / "_workflow").mkdir(exist_ok=True)
        (release / "_workflow" / name).symlink_to(workflow_root() / name)
    with (release / "__init__.py").open("a") as file:
        file.write('__version__ = "99.0"\n')
    if changes_sptmle:
        with (release / "estimators" / "methods" / "sptmle.py").open("a") as file:
            file.write("SPTMLE.version += 1\n")

    assert finished.computes() == (rows(estimators=["sptmle"]) if changes_sptmle else [])
    assert '"sptmle": "99.0"' in (finished.results / "provenance.json").read_text()
    finished.assert_same_as(baseline.results)

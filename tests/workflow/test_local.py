"""One command, from a study file to the tables, the figure and the report."""

import json
import re
import sys
from importlib.metadata import version
from itertools import product

import pyarrow.parquet as pq
import pytest
import yaml

import sptmle
from sptmle.sweep import workflow_root


def test_a_row_for_each_replicate_and_estimator_in_order(baseline):
    file = pq.ParquetFile(baseline.results / "estimates.parquet")
    rows = file.read().to_pylist()
    expected = product(["linear", "own"], [30, 40], range(1, 6), ["tmle", "sptmle", "probe"])
    assert [(r["dgp"], r["n"], r["replicate"], r["estimator"]) for r in rows] == list(expected)
    assert file.schema_arrow.names[:11] == [
        *("dgp", "n", "replicate", "estimator", "estimand", "truth"),
        *("estimate", "se", "ci_low", "ci_high", "error"),
    ]
    assert file.num_row_groups == 4
    assert rows[0]["truth"] == pytest.approx(0.5, abs=1e-4)
    assert len(baseline.blocks()) == 8
    baseline.assert_fresh()


def test_the_run_ends_with_the_table_the_failures_and_the_paths(baseline):
    errors = pq.read_table(baseline.results / "estimates.parquet")["error"]
    assert 0 < errors.null_count < len(errors)
    assert f"{len(errors) - errors.null_count} estimates failed" in baseline.output
    assert "Coverage" in baseline.output
    for name in "performance.png", "report.html":
        assert f"out/{name}" in baseline.output.splitlines()[-2] + baseline.output.splitlines()[-1]
        assert (baseline.results / name).stat().st_size > 1000


def test_a_log_gets_a_forecast_and_plain_progress_and_snakemakes_log_the_rest(baseline):
    assert re.search(r"To compute: 20 replicates in 8 jobs, .* CPU hours", baseline.output)
    assert re.search(r"\] 20 of 20 replicates, \d+ failures\n", baseline.output)
    assert "Simulating" not in baseline.output and "\r" not in baseline.output
    (log,) = baseline.path.glob(".snakemake/log/*")
    assert log.read_text().count("Simulating") == 8
    seconds = pq.read_table(baseline.results / "estimates.parquet")["seconds"].to_pylist()
    assert all(0 < each < 60 for each in seconds)


def test_provenance(baseline):
    provenance = json.loads((baseline.results / "provenance.json").read_text())
    assert provenance["config"] == baseline.config | {
        "estimand": "mean1",
        "replicate_timeout": 3600,
        "recheck_seconds": 60,
    }
    assert provenance["seed"] == 7
    assert provenance["versions"]["sptmle"] == sptmle.__version__
    assert provenance["versions"]["numba"] == version("numba")
    assert provenance["computed_with"] == [provenance["versions"]]


def test_one_replicate_a_job_into_a_folder_with_an_odd_name(folder, baseline):
    name = "a {n} <b> 'c' \"d\" $(touch e); [f]*: é"
    output = folder.run("--verbose", "--config", "block_size=1", f"results={name}")
    assert output.count("Simulating") == 20
    folder.edit(results=name)
    assert len(folder.blocks()) == 20
    assert not (folder.path / "e").exists()
    folder.assert_same_as(baseline.results)


def test_the_default_study_takes_overrides_and_a_dry_run_writes_nothing(folder):
    arguments = "-n", "--config", "sample_sizes=[60]", "replicates=3"
    output = folder.finish(folder.spawn(sys.executable, "-m", "snakemake", *arguments))
    assert "my_dgp, n = 60, replicates 1-3" in output
    assert "n = 50" not in output
    assert not (folder.path / "results").exists()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text.replace("- sptmle", "- sptlme"), "Did you mean 'sptmle'?"),
        (lambda text: text + "seed: 8\n", "'seed' is given twice"),
        # It is not taken from the default study.
        (lambda text: text.replace("results: out\n", ""), "missing results"),
    ],
)
def test_a_mistake_stops_the_run_before_any_job(folder, edit, message):
    folder.file.write_text(edit(folder.file.read_text()))
    output = folder.run(succeeds=False)
    assert message in output
    assert "Traceback" not in output and ".smk" not in output
    assert not folder.results.exists()


def test_two_studies_run_at_once_and_one_folder_takes_one_run(folder, baseline):
    first, _, _ = folder.hold()
    assert "Another run is using out" in folder.run(succeeds=False)
    folder.run("--config", "results=other", "sample_sizes=[40]")
    assert (folder.path / "other" / "performance.csv").exists()

    # What a run computes was fixed when it started.
    folder.file.write_text("not: [a study")
    (folder.path / "probe.py").write_text("def probe(replicate):\n    return 1\n")
    folder.release()
    folder.finish(first)
    folder.assert_same_as(baseline.results)


@pytest.mark.parametrize("slurm", [["--profile", "slurm"], ["--executor", "slurm", "--jobs", "99"]])
def test_the_paper_takes_few_slurm_jobs_in_a_checkout(folder, slurm):
    paper = workflow_root() / "config" / "paper.yaml"
    command = ["-m", "snakemake", "-n", *slurm, "--configfile", paper, "--config"]
    process = folder.spawn(
        sys.executable, *command, f"results={folder.results}", cwd=workflow_root()
    )
    study = yaml.safe_load(paper.read_text())
    cells = len(study["dgps"]) * len(study["sample_sizes"])
    assert cells <= folder.finish(process).count(": Simulating ") <= 2 * cells

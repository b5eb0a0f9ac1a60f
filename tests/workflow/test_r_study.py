"""A study in R, through the real Snakemake on each executor."""

import json
import subprocess

import pandas as pd
import pytest

from sptmle.cli.main import main

pytestmark = pytest.mark.r("survival")
TRIAL = """
library(survival)

draw <- function(n, family) {
  arm <- factor(rep(c("placebo", "drug"), length.out = n), c("placebo", "drug"))
  time <- rexp(n)
  list(data = data.frame(arm, time, died = runif(n) < 0.8), truth = list(own = mean(time)))
}

no_effect <- function(family) 0

cox <- function(data) {
  cat("fitting", "Cox\\n")
  if (data$time[1] > 1) warning("a long first time")
  fit <- coxph(Surv(time, died) ~ arm, data)
  list(log_hr = c(estimate = unname(coef(fit)), se = sqrt(vcov(fit)[1])))
}

fragile <- function(data) {
  if (data$time[2] > 2.5) repeat {}
  if (data$time[3] > 1) stop("too late")
  list(own = mean(data$time))
}
"""


@pytest.fixture
def r_study(folder):
    (folder.path / "trial.R").write_text(TRIAL)
    dgp = {"name": "trial", "generate": "trial.R:draw", "parameters": {"family": "exponential"}}
    folder.edit(
        replicates=20,
        sample_sizes=[30],
        estimand=["log_hr", "own"],
        dgps=[dgp | {"truth": {"log_hr": "trial.R:no_effect"}}],
        estimators=[{"analyse": "trial.R:cox"}, {"analyse": "trial.R:fragile"}],
        replicate_timeout=2,
        block_size=20,
    )
    return folder


def test_an_r_study_runs_with_its_faults_counted(r_study, monkeypatch, capsys):
    r_study.run()
    rows = pd.read_parquet(r_study.results / "estimates.parquet")
    counts = rows.groupby(["estimator", "estimand"]).size().to_dict()
    assert counts == {("cox", "log_hr"): 20, ("fragile", "own"): 20}
    cox, fragile = (rows[rows.estimator == name] for name in ("cox", "fragile"))
    assert cox.error.isna().all() and set(cox.warnings.dropna()) == {"a long first time"}
    assert set(fragile.error.dropna()) == {
        "the plug-in stopped in R: too late",
        "the estimator ran longer than replicate_timeout (2 s)",
    }
    succeeded = fragile[fragile.error.isna()]
    assert list(succeeded.estimate) == list(succeeded.truth) and succeeded.truth.is_unique
    provenance = json.loads((r_study.results / "provenance.json").read_text())
    assert {"R", "R:survival"} <= provenance["versions"].keys()
    assert any("fitting Cox" in log.read_text() for log in r_study.results.rglob("*.log"))

    monkeypatch.chdir(r_study.path)
    row = cox.iloc[4]
    replay = ["replay", "study.yaml", "--dgp", row.dgp, "--n", "30", "--replicate", "5"]
    assert main([*replay, "--save-data", "data.rds"]) == 0
    printed = capsys.readouterr().err.splitlines()
    seeding = next(line for line in printed if "trial.R:draw" in line).split()[-1]
    check = f"""
        source("trial.R"); data <- readRDS("data.rds"); {seeding}
        stopifnot(identical(data, draw(30)$data), cox(data)$log_hr[1] == {row.estimate.hex()})"""
    subprocess.run(["Rscript", "-e", check.strip()], check=True)


@pytest.mark.parametrize("profile", ["dask", pytest.param("slurm", marks=pytest.mark.slurm)])
def test_neither_executor_nor_block_size_changes_a_row(r_study, profile):
    r_study.edit(replicates=6, block_size=3, estimators=r_study.config["estimators"][:1])
    r_study.run("--profile", f"profiles/{profile}")
    r_study.assert_fresh()


def test_init_starts_a_study_in_r(tmp_path, capsys):
    assert main(["init", "--r", str(tmp_path)]) == 0
    study = str(tmp_path / "config" / "config.yaml")
    dgp = "cohort[effect=1,shape=linear]"
    assert main(["replay", study, "--dgp", dgp, "--n", "400", "--replicate", "1"]) == 0
    name, estimate, se, *_ = capsys.readouterr().out.splitlines()[-1].split()
    assert name == "adjusted" and abs(float(estimate) - 1) < 3 * float(se) < 0.4

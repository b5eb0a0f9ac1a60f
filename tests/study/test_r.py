"""R functions in a study, in a real R."""

import datetime
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sptmle.errors import InputError, MissingSoftware
from sptmle.study.context import Context
from sptmle.study.functions import read_function
from sptmle.study.look_ahead import looking_ahead
from sptmle.study.r.frames import from_r
from sptmle.study.r.function import SentTable
from sptmle.study.r.session import session_of
from sptmle.study.replicate import Trial, draw, run_replicate

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.r
DRAW = "draw <- function(n) data.frame(x = rnorm(n))\n"


@pytest.fixture
def made(study, write):
    def make(source, *functions, estimand="ate", top=None, **keys):
        write("sim.R", DRAW + source)
        entry = {"name": "d", "generate": "sim.R:draw", "truth": {"ate": 1}} | keys
        estimators = [{"analyse": f"sim.R:{x}"} if isinstance(x, str) else x for x in functions]
        return study(estimand=estimand, dgps=[entry], estimators=estimators, **top or {})

    return make


def rows(study, replicate=1, estimand="ate", n=20):
    return run_replicate(1, study.dgps[0], n, replicate, estimand, study.estimators)


@pytest.fixture(scope="module")
def script(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    (folder / "sim.R").write_text(DRAW)
    return read_function("sim.R:draw", Context(folder)).script


def column(values, dtype):
    return st.lists(st.none() | values, min_size=4, max_size=4).map(lambda x: pd.array(x, dtype))


TEXT = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"))


@settings(max_examples=40)
@given(
    column(st.floats(), "float64"),
    column(st.integers(-(2**31) + 1, 2**31 - 1), "Int64"),
    column(st.booleans(), "boolean"),
    column(TEXT, object),
    column(st.sampled_from(["é", "NA"]), pd.CategoricalDtype(["é", "unused", "NA"], ordered=True)),
)
def test_a_table_comes_back_from_r_unchanged(script, doubles, whole, flags, text, factor):
    frame = pd.DataFrame({"ß": doubles, "a b": whole, "c": flags, "d": text, "e": factor})
    back = from_r(script.ask("give_table", needs=SentTable(frame)))
    assert list(back) == list(frame) and back.e.dtype == frame.e.dtype
    assert back["ß"].dropna().to_numpy().tobytes() == frame["ß"].dropna().to_numpy().tobytes()
    for name in frame:
        assert back[name].isna().tolist() == frame[name].isna().tolist()
        assert back[name].dropna().tolist() == frame[name].dropna().tolist()


IN_R = """
columns <- data.frame(
  x = c(0.1, NA, 2^-1074), k = c(1L, NA, -5L), flag = c(TRUE, NA, FALSE),
  city = c("Łódź", NA, "NA"), dose = factor(c("b", NA, "a"), c("b", "a", "none")),
  day = as.Date(c("2020-02-29", NA, "1969-12-31")))
"""
IN_PYTHON = pd.DataFrame(
    {
        "x": [0.1, np.nan, 5e-324],
        "k": pd.array([1, None, -5]),
        "flag": pd.array([True, None, False]),
        "city": ["Łódź", None, "NA"],
        "dose": pd.Categorical(["b", None, "a"], ["b", "a", "none"]),
        "day": [datetime.date(2020, 2, 29), None, datetime.date(1969, 12, 31)],
    }
)


@pytest.mark.parametrize("locale", ["C.UTF-8", "C"])
def test_each_language_sees_what_the_other_wrote(made, tmp_path, locale):
    rscript = tmp_path / "my R"
    rscript.write_text(f'#!/bin/sh\nLC_ALL={locale} exec Rscript "$@"\n')
    rscript.chmod(0o755)
    source = IN_R + "draw <- function(n) columns\nsame <- function(data) +identical(data, columns)"
    study = made(source, "same", top={"rscript": "./my R"})
    expected = IN_PYTHON.assign(day=pd.to_datetime(IN_PYTHON.day))
    table = draw(1, study.dgps[0], 3, 1).table()
    pd.testing.assert_frame_equal(
        table.astype({"day": expected.day.dtype}), expected, check_exact=True
    )
    function = study.estimators[0].function
    reply = function.script.send(function.analysing({}).with_seed(1), needs=SentTable(IN_PYTHON))
    assert reply.result().values.tolist() == [1]
    session_of(str(rscript)).close()


def test_r_reads_a_saved_table(tmp_path):
    SentTable(IN_PYTHON).save(tmp_path / "table.rds")
    (tmp_path / "check.R").write_text(IN_R + "stopifnot(identical(readRDS('table.rds'), columns))")
    subprocess.run(
        ["Rscript", "check.R"], cwd=tmp_path, check=True, env=os.environ | {"LC_ALL": "C.UTF-8"}
    )


def test_a_matrix_column_is_split_and_a_list_column_stays_in_r(made):
    source = """
draw <- function(n) data.frame(z = I(matrix(1:4, 2)), s = scale(1:2), l = I(list(1, 2)))[1:n]
f <- function(data) length(data$l)
"""
    study = made(source, "f")
    assert list(draw(1, study.dgps[0], 2, 1).table()) == ["z.1", "z.2", "s"]
    assert rows(study, n=3)[0]["estimate"] == 2
    with pytest.raises(InputError, match="the column 'l' is of type list"):
        draw(1, study.dgps[0], 3, 1).table()


@pytest.mark.parametrize(
    "returned",
    [
        "list(estimate = c(A = 2), se = matrix(0.5), steps = 3L)",
        "c(estimate = 2, se = 0.5, steps = 3)",
        "c(estimate = c(A = 2), se = c(A = 0.5), steps = 3)",
        "data.frame(estimate = 2, se = 0.5, steps = 3, p_value = NA)",
        "list(ate = c(estimate = 2, se = 0.5, steps = 3), other = NULL)",
    ],
)
def test_a_result_may_take_any_usual_shape(made, returned):
    (row,) = rows(made(f"f <- function(data) {returned}", "f"))
    assert (row["estimate"], row["se"], row["plugin:steps"]) == (2, 0.5, 3)


def test_options_parameters_and_truths_cross(made):
    source = """
draw <- function(n, shape, k) list(data = data.frame(shape), truth = c(own = k * n))
f <- function(data, x) +identical(x, list(a = c(1, 2), b = "é", c = list(TRUE, "x"), d = NULL))
truth <- function(k, n = 1000) mean(rnorm(n, k))
"""
    options = {"x": {"a": [1, 2], "b": "é", "c": [True, "x"], "d": None}}
    study = made(
        source,
        {"analyse": "sim.R:f", "options": options},
        estimand=["ate", "own"],
        parameters={"shape": "weibull", "k": 3},
        truth={"ate": "sim.R:truth"},
    )
    (dgp,), (row,) = study.dgps, rows(study, estimand="own")
    assert (row["estimate"], row["truth"]) == (1, 60)
    assert draw(1, dgp, 5, 1).table()["shape"].tolist() == ["weibull"]
    truths = {dgp.truth("ate", None, n).value for n in (5, 9)}
    assert len(truths) == 1 and 0 < abs(truths.pop() - 3) < 0.15


MISBEHAVING = """
noisy <- function(data) {
  cat("on stdout\\n"); message("on stderr"); warning("twice"); warning("twice"); log(-1)
  RNGkind("Wichmann-Hill"); closeAllConnections(); plot(1)
  data$x[1]
}
fails <- function(data) if (data$x[1] > 0.5) stop("no convergence: é") else 0
crashes <- function(data) if (data$x[2] > 1.5) tools::pskill(Sys.getpid(), 6) else 0
quits <- function(data) quit(status = 3)
random <- function(data) data$x[1] + runif(1)
"""


def test_whatever_one_function_does_the_next_is_unharmed(made, capfd, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    study = made(MISBEHAVING, "noisy", "quits", "random")
    noisy, quits, random = rows(study)
    assert noisy["warnings"] == "twice\nNaNs produced"
    assert "crashed (exit status 3)" in quits["error"]
    assert 0 < random["estimate"] - noisy["estimate"] < 1
    np.testing.assert_equal(rows(made(MISBEHAVING, "random")), [random])
    assert "on stdout\non stderr\n" in capfd.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["sim.R"]


def test_working_ahead_changes_no_row(made, monkeypatch):
    monkeypatch.setattr("sptmle.study.look_ahead.QUICK_SECONDS", 100)
    monkeypatch.setattr("sptmle.study.look_ahead.MAX_REPLICATES", 5)
    source = MISBEHAVING + (
        "draw <- function(n) { x <- rnorm(n); if (x[3] > 1) stop('unlucky')\n"
        "  if (x[4] > 0) warning('odd'); data.frame(x) }"
    )
    study = made(source, "fails", "crashes", "random")
    (dgp,), numbers, ahead, saved = study.dgps, range(1, 25), [], 0
    for number in looking_ahead(1, dgp, 20, numbers, study.estimators, 100):
        trial = Trial(1, dgp, 20, number)
        ahead += [trial.row("ate", each) for each in study.estimators]
        saved += trial.borrowed_seconds() > 0
    np.testing.assert_equal(ahead, [row for number in numbers for row in rows(study, number)])
    causes = " ".join(str(row["error"]) for row in ahead)
    assert all(x in causes for x in ("no convergence: é", "crashed (Aborted)", "unlucky"))
    assert saved > 0


def test_two_files_keep_their_own_definitions(made, write):
    write("other.R", "rm(list = ls())\nsource('lib/k.R')\nf <- function(data) helper()")
    write("lib/k.R", "k <- 2\nhelper <- function() get('k', globalenv())")
    study = made("k <- 1\nf <- function(data) k", {"name": "two", "analyse": "other.R:f"}, "f")
    assert [row["estimate"] for row in rows(study)] == [2, 1]


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ("k <- 2", "k <-  2.0 # a comment\r\nunused <- 0", False),
        ("unused <- 1", "unused <- 2", False),
        ("k <- 2", "k <- 2.0000000000000004", True),
        ("k[1] <- 3", "k[1] <- 4", True),
        ("digits = 3", "digits = 4", True),
        ("x + 1", "x - 1", True),
        ("a = 5", "a = 6", True),
    ],
)
def test_only_code_that_a_function_reaches_is_in_its_fingerprint(
    write, tmp_path, old, new, changes
):
    source = """
options(digits = 3); k <- 2; k[1] <- 3; unused <- 1
mean.mine <- function(x, a = 5) x + 1
f <- function(data) mean(structure(k, class = "mine"))
"""
    fingerprints = set()
    for text in source, source.replace(old, new):
        write("sim.R", text)
        fingerprints.add(read_function("sim.R:f", Context(tmp_path)).fingerprint)
    assert len(fingerprints) == 1 + changes


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        ("f <- function(data) {", {}, "cannot read .*sim.R as R: sim.R:3:0: unexpected end"),
        ("g <- function(data) 1", {}, "no function 'f'. Choose from 'draw', 'g'"),
        ("stop('not today')", {}, "running sim.R stopped: not today"),
        ("library(absent)", {}, "the R package 'absent' is not installed"),
        ("require(absent)", {}, "the R package 'absent' is not installed"),
        ("f <- function(data, horizon) horizon", {}, "nothing is given for 'horizon'"),
        ("f <- function() 1", {}, "no place for data"),
        ("f <- identity", {"parameters": {"shape": 1}}, "no place for 'shape'"),
        ("", {"top": {"rscript": "no-such-Rscript"}}, "no-such-Rscript cannot be run.*Install R"),
        ("", {"top": {"rscript": "false"}}, "false ended at once"),
    ],
)
def test_a_mistake_gets_one_message(made, source, keys, message):
    with pytest.raises(InputError, match=message):
        made(source, "f", **keys)


def test_a_package_that_is_missed_in_a_call_stops_the_job(made):
    with pytest.raises(MissingSoftware, match="'absent' is not installed"):
        rows(made("f <- function(data) absent::fit(data)", "f"))


def test_the_versions_are_those_of_r_and_its_loaded_packages(made):
    versions = made("library(splines)\nf <- function(data) 1", "f").dgps[0].generate.versions()
    printed = subprocess.check_output(["Rscript", "-e", "cat(format(getRversion()))"], text=True)
    assert versions["R"] == printed and "R:splines" not in versions


@pytest.mark.parametrize("outcome", ["normal(W + A, 1)", "bernoulli(expit(W + A))"])
def test_an_r_glm_as_a_learner_gives_what_ours_does(study, write, outcome):
    write(
        "sim.R",
        """
        regression <- function(x, y, family, weights) {
          family <- if (family == "binomial") quasibinomial() else gaussian()
          fit <- glm(y ~ ., family, cbind(x, y), weights, control = list(epsilon = 1e-12))
          function(newx) predict(fit, newx, type = "response")
        }""",
    )
    dgp = {
        "name": "d",
        "covariates": {"W": "normal(0, 1)"},
        "treatment": "bernoulli(expit(W))",
        "outcome": outcome,
        "sampled": "0.5 + 0.4*A",
    }
    estimators = [
        {
            "name": str(x),
            "method": "aipw",
            "outcome_model": x,
            "propensity": x,
            "variance": "influence",
        }
        for x in ("glm", {"plugin": "sim.R:regression"})
    ]
    ours, theirs = rows(study(estimand="ate", dgps=[dgp], estimators=estimators), n=200)
    assert [theirs["estimate"], theirs["se"]] == pytest.approx([ours["estimate"], ours["se"]])

"""What is said of the data before any fit, and that nothing is said of clean data."""

import json

import numpy as np
import pandas as pd
import pytest

import sptmle
from sptmle.analysis.checks import check_table
from sptmle.analysis.checks.leakage import determining_covariates
from sptmle.cli.main import main
from sptmle.tables import Roles, prepare

N = 300
RNG = np.random.default_rng(0)
DIED = (RNG.random(N) < 0.25) * 1
CAUSE = DIED * RNG.integers(1, 4, N)
DAYS = RNG.integers(1, 365, N)
BEFORE = RNG.normal(80, 14, N).round(1)
AFTER = (BEFORE + RNG.normal(0, 2.4, N)).round(1)
HEIGHT = RNG.normal(1.7, 0.1, N).round(2)
ITEMS = {f"item{i}": RNG.integers(4, size=N) for i in range(7)}
BASE = {"age": RNG.normal(55, 10, N).round(), "visits": RNG.poisson(1, N), "A": np.arange(N) % 2}
QUICK = {"estimators": ["tmle"], "outcome_model": "glm", "propensity": "glm"}


def prepared(Y, columns=None, rows=slice(None), **options):
    frame = pd.DataFrame({**BASE, "Y": Y, **(columns or {})}).iloc[rows]
    return check_table(prepare(frame, Roles("Y", "A", **options)), frame)


LEAKS = {
    "follow-up": (DIED, {"days": np.where(DIED, DAYS, 365)}),
    "with drop-out": (DIED, {"days": np.where(DIED | (RNG.random(N) < 0.2), DAYS, 365)}),
    "cause": (DIED, {"cause": np.array(["none", "heart", "other", "stroke"])[CAUSE]}),
    "cause as a number": (DIED, {"cause": np.array([2, 1, 3, 4])[CAUSE]}),
    "a column for each cause": (DIED, {f"cause{i}": np.equal(CAUSE, i) for i in (1, 2, 3)}),
    "copy with slips": (DIED, {"dead": DIED ^ (np.arange(N) < 3)}),
    "responder": (AFTER - BEFORE < -1, {"after": AFTER, "before": BEFORE}),
    "change": (AFTER, {"before": BEFORE, "change": AFTER - BEFORE}),
    "outcome is the change": (AFTER - BEFORE, {"after": AFTER, "before": BEFORE}),
    "per cent": (100 * (AFTER / BEFORE - 1), {"after": AFTER, "before": BEFORE}),
    "body mass index": ((AFTER / HEIGHT**2).round(1), {"height": HEIGHT, "weight": AFTER}),
    "other units": (AFTER, {"pounds": (AFTER * 2.2).round()}),
    "logarithm": (np.exp(AFTER / 5), {"log": AFTER}),
    "ranges": (AFTER, {"heavy": AFTER > 85}),
    "sum of items": (sum(ITEMS.values()), ITEMS),
}


@pytest.mark.parametrize("kind", LEAKS)
def test_covariates_that_determine_the_outcome_are_named_and_no_others(kind):
    Y, columns = LEAKS[kind]
    data = prepared(Y, columns)
    assert determining_covariates(data.sample) == [list(columns)]
    assert ", ".join(map(repr, columns)) in data.warnings[0]
    assert prepared(Y, columns, RNG.permutation(N)).warnings == data.warnings


def test_every_such_covariate_is_in_the_flag_even_with_outcomes_missing():
    columns = LEAKS["follow-up"][1] | LEAKS["cause"][1]
    Y = np.where(np.arange(N) < 20, np.nan, DIED)
    (warning,) = prepared(Y, columns, missing="adjust").warnings
    assert "--exclude cause days" in warning


HONEST = {
    "baseline weight": (AFTER, {"before": BEFORE}),
    "skewed baseline": (np.exp(AFTER / 7), {"before": np.exp(BEFORE / 7)}),
    "baseline of a cut": (AFTER + RNG.normal(0, 4, N) > 85, {"before": BEFORE}),
    "baseline status": (DIED, {"before": DIED ^ (np.arange(N) % 7 == 0)}),
    "rare event": (np.arange(N) % 29 == 0, {"before": BEFORE}),
    "mostly zeros": (CAUSE, ITEMS),
    "many columns": (DIED, {f"x{i}": RNG.normal(size=N) for i in range(60)}),
    "collinear columns": (HEIGHT, {"a": AFTER, "b": BEFORE, "c": AFTER - BEFORE, "d": 2 * AFTER}),
    "huge numbers": (AFTER * 1e200, {"before": BEFORE * 1e200}),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rows", [40, N])
@pytest.mark.parametrize("kind", HONEST)
def test_honest_covariates_raise_no_alarm(kind, rows):
    assert prepared(*HONEST[kind], slice(rows)).warnings == []


def losing(treated, untreated):
    return np.where(np.arange(N) // 2 < np.where(BASE["A"], treated, untreated), np.nan, DIED)


def test_losses_are_counted_by_arm_and_uneven_ones_are_warned_of():
    even = prepared(losing(12, 9), missing="drop")
    assert "Dropped by arm: 12 of 150 treated (8%) and 9 of 150 untreated (6%)." in even.notes
    assert not even.warnings
    assert (
        "All 23 rows dropped for missing values were treated"
        in (prepared(losing(23, 0), missing="drop").warnings[0])
    )
    assert "uneven" in prepared(losing(3, 20), missing="drop").warnings[0]
    assert "uneven" in prepared(losing(3, 20), missing="adjust").warnings[0]
    assert not prepared(losing(30, 25), missing="adjust").warnings


@pytest.mark.parametrize(
    ("role", "column", "warning"),
    [
        ("weights", RNG.lognormal(8, 0.8, N), None),
        ("weights", np.where(np.arange(N) == 7, 500, 1), "row 7 alone has 62.6%"),
        ("cluster", np.arange(N) // 19, None),
        ("cluster", np.arange(N) // 20, "only 15 clusters"),
        (
            "cluster",
            np.where(BASE["A"], np.arange(N) // 60, np.arange(N) + 5),
            "treated rows are in only 5",
        ),
        ("cluster", np.maximum(np.arange(N), 200), "uneven in size"),
    ],
)
def test_doubtful_weights_and_clusters(role, column, warning):
    found = prepared(DIED, {"x": column}, **{role: "x"}).warnings
    assert [warning in text for text in found] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"site": 1}, {"cluster": "site"}, "in one cluster"),
        ({"Y": losing(149, 0)}, {"missing": "adjust"}, "known in 1 of the 150 treated"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_an_arm_with_no_variance_is_refused(columns, options, message):
    with pytest.raises(sptmle.InputError, match=message):
        sptmle.estimate(pd.DataFrame({**BASE, "Y": DIED, **columns}), "Y", "A", **options)


def test_the_summary_says_who_is_treated_and_what_the_event_is():
    frame = pd.DataFrame({**BASE, "A": np.where(BASE["A"], "drug", "none"), "Y": DIED})
    text = " ".join(str(sptmle.estimate(frame, "Y", "A", treated="drug", **QUICK)).split())
    assert "150 treated ('A' is 'drug')" in text
    assert f"{DIED.sum()} events ('Y' is 1)" in text


def test_supplied_fits_count_as_adjustment():
    frame, half = pd.DataFrame({"A": BASE["A"], "Y": DIED}), np.full(N, 0.5)
    given = str(sptmle.estimate(frame, "Y", "A", propensity=half, outcome_predictions=(half, half)))
    assert "Adjusted through the supplied propensities and outcome predictions" in given
    assert "not adjusted" not in given.lower()
    assert "not adjusted" in str(sptmle.estimate(frame, "Y", "A", **QUICK))


@pytest.fixture
def command(tmp_path):
    def command(columns, flags):
        pd.DataFrame({**BASE, **columns}).to_csv(tmp_path / "data.csv", index=False)
        roles = ["--outcome", "Y", "--treatment", "A", "--format", "json"]
        return main(["estimate", str(tmp_path / "data.csv"), *roles, *flags.split()])

    return command


def test_the_design_flags_give_a_weighted_difference_of_means(command, capsys):
    Y, A = np.where(np.arange(N) < 10, 9, DIED), BASE["A"]
    columns = {"Y": Y, "w": HEIGHT**4, "site": np.arange(N) // 6, "id": range(N)}
    flags = "--weights w --cluster site --exclude id,age --exclude visits --estimators difference"
    assert command(columns, f"{flags} --missing drop --missing-codes -99,999 Y=8,9") == 0
    means = [np.average(DIED, weights=HEIGHT**4 * (a == A) * (Y != 9)) for a in (0, 1)]
    assert json.loads(capsys.readouterr().out)[0]["estimate"] == pytest.approx(means[1] - means[0])


def test_a_warning_that_explains_a_refusal_is_shown_with_it(command, capsys):
    assert command({"Y": np.where(np.arange(N) < 10, 9, DIED)}, "--estimand odds_ratio") == 2
    assert "--missing-codes Y=9" in capsys.readouterr().err


def test_the_report_holds_the_files_notes_and_its_path_is_checked_first(command, tmp_path, capsys):
    columns = {"Y": DIED, "days": LEAKS["follow-up"][1]["days"]}
    assert command(columns, f"--report {tmp_path}/absent/out.html --exclude nothing") == 2
    assert "folder" in capsys.readouterr().err
    data, page = tmp_path / "data.csv", tmp_path / "out.html"
    data.write_text("Trial\n" + data.read_text())
    flags = f"--outcome Y --treatment A --estimators difference --report {page}"
    assert main(["estimate", str(data), *flags.split()]) == 0
    assert "Skipped 1 row above the header" in page.read_text()
    assert "all but determines" in page.read_text()

"""Arms, subgroups, times, strata, counts and categories reach the sample as the core wants them."""

from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sptmle.errors import InputError
from sptmle.tables import Roles, prepare
from sptmle.tables.columns.frames import VALUE_LABELS

N = 48
ROW = np.arange(N)
A, Y, AGE = ROW % 2, np.sin(ROW), 30 + ROW * 7 % 23
TIME, DIED = 1.0 + ROW * 5 % 12, (ROW // 2 % 3 > 0) * 1


def cycle(*labels, every=1):
    return np.array(labels)[ROW // every % len(labels)]


def run(columns=None, labels=None, screen=True, **roles):
    frame = pd.DataFrame({"age": AGE, "A": A, "Y": Y, **(columns or {})})
    frame.attrs[VALUE_LABELS] = labels or {}
    return prepare(frame, Roles("Y", "A", **roles), screen=screen)


def follow(ending, time=TIME, **roles):
    return run({"Y": ending, "t": time}, **{"time": "t", "horizon": 6, **roles})


@pytest.mark.parametrize(
    ("column", "control", "arms"),
    [
        (cycle("dose 10", "placebo", "dose 5"), "Placebo", ("placebo", "dose 5", "dose 10")),
        (cycle(10, 0, 5, 2.5), "0", ("0", "2.5", "5", "10")),
        (cycle("10", "0", "5"), 5, ("5", "0", "10")),
        (cycle("drug", "none"), "none", ("none", "drug")),
    ],
)
def test_the_control_is_arm_0_and_the_others_are_in_order(column, control, arms):
    table = run({"A": column}, control=control)
    assert table.arms == arms
    assert [arms[int(a)] for a in table.sample.A] == [str(x).removesuffix(".0") for x in column]


def test_arms_with_value_labels_keep_the_order_of_their_codes():
    table = run({"A": cycle(1, 2, 3)}, {"A": {1: "Low", 2: "High", 3: "Sham"}}, control=3)
    assert table.arms == ("Sham", "Low", "High")


def test_a_subgroup_is_always_a_covariate():
    table = run({"stage": cycle(10, 2, 3, every=2)}, by="stage", covariates=["age"])
    assert table.subgroups == ("2", "3", "10")
    assert table.sample.subgroups.tolist() == cycle(2, 0, 1, every=2).tolist()
    assert table.covariate_names == ["age", "stage=3", "stage=10"]


def test_coded_columns_can_be_categories():
    site = cycle(10.0, 2, 30, np.nan, every=2)
    table = run({"site": site}, categorical="site", missing="adjust")
    assert table.covariate_names == ["age", "site=10", "site=30", "site (missing)"]
    observed = table.observed[1]
    assert observed.labels == ["2", "10", "30"]
    np.testing.assert_array_equal(observed.values, cycle(1, 0, 2, np.nan, every=2))


def test_an_event_among_three_labels_is_that_label_against_the_rest():
    status = cycle("Recovered", "Died", "Improved")
    table = run({"Y": status}, event="Died")
    assert table.sample.Y.tolist() == (status == "Died").tolist()
    assert table.sample.binary_outcome and not table.warnings
    (warning,) = run({"Y": cycle("Alive", "Died", "Unknown")}, event="Died").warnings
    assert "--missing-codes Y=Unknown" in warning


def test_counts_give_the_sample_of_the_table_written_out():
    counts = ROW % 4
    table = run({"n": counts}, counts="n")
    long = pd.DataFrame({"age": AGE, "A": A, "Y": Y}).loc[np.repeat(ROW, counts)]
    expected = prepare(long, Roles("Y", "A")).sample
    for name in "WAY":
        assert getattr(table.sample, name).tolist() == getattr(expected, name).tolist()
    assert table.rows.tolist() == long.index.tolist()


@pytest.mark.parametrize(
    ("ending", "roles", "expected"),
    [
        (DIED, {}, DIED),
        (DIED.astype(bool), {}, DIED),
        (DIED + 1, {"event": 2}, DIED),
        (DIED + 1, {"censored": 1}, DIED),
        (DIED, {"censored": 1}, 1 - DIED),
        (np.ones(N), {}, np.ones(N)),
        (cycle(0, 1, 2), {"event": 2}, cycle(0, 2, 1)),
        (cycle(1, 2, every=2), {"event": 1, "censored": 0}, cycle(1, 2, every=2)),
        (cycle(*"abcde"), {"event": "b", "censored": "e"}, cycle(2, 1, 2, 2, 0)),
    ],
)
def test_endings_are_0_if_censored_1_for_the_event_and_2_otherwise(ending, roles, expected):
    sample = follow(ending, **roles).sample
    assert sample.Y.tolist() == expected.tolist()
    assert (sample.times.tolist(), sample.horizon) == (TIME.tolist(), 6)
    assert sample.covariates == ("age",)


def test_a_row_without_its_time_or_its_ending_is_dropped_even_when_adjusting():
    table = follow(np.r_[np.nan, DIED[1:]], np.r_[TIME[:-1], np.nan], missing="adjust")
    assert table.rows.tolist() == ROW[1:-1].tolist()
    assert "2 of 48 rows were dropped" in table.warnings[0]


def test_clusters_are_numbered_within_strata():
    table = run({"s": ROW // 8, "psu": cycle(1, 2, every=4)}, strata="s", cluster="psu")
    assert table.sample.clusters.tolist() == (ROW // 4).tolist()
    assert table.sample.strata.tolist() == (ROW // 8).tolist()
    assert table.covariate_names == ["age"]


def test_a_trial_is_adjusted_for_the_factors_of_its_strata_but_not_for_pairs():
    factors = {"sex": cycle("f", "m", every=2), "site": ROW // 16}
    table = run(factors, strata=["site", "sex"], randomized=True)
    assert table.sample.strata.tolist() == (2 * factors["site"] + cycle(0, 1, every=2)).tolist()
    assert table.covariate_names == ["age", "sex=m", "site=1", "site=2"]
    assert run({"pair": ROW // 2}, strata="pair", randomized=True).covariate_names == ["age"]


def test_the_centres_of_a_trial_are_not_split_by_its_strata():
    columns = {"sex": cycle("f", "m", every=2), "centre": ROW // 8}
    sample = run(columns, strata="sex", cluster="centre", randomized=True).sample
    assert (sample.clusters.tolist(), sample.strata) == (columns["centre"].tolist(), None)


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 99), clusters=st.integers(2, 300), arms=st.integers(2, 3))
def test_least_squares_on_cluster_means_equals_that_on_indicators(seed, clusters, arms):
    rng, n = np.random.default_rng(seed), 600
    school, w = rng.integers(clusters, size=n), rng.lognormal(size=n)
    x, a = rng.normal(school % 3), rng.binomial(arms - 1, 0.3 + 0.1 * (school % 5))
    frame = pd.DataFrame({"school": school, "x": x, "a": a, "w": w, "y": rng.normal(school % 5)})
    roles = Roles("y", "a", ["x", "school"], cluster="school", weights="w", control=0)
    sample, root = prepare(frame, roles).sample, np.sqrt(w)

    def effects(*others):
        X = np.column_stack([a[:, None] == np.arange(1, arms), *others]) * root[:, None]
        return np.linalg.lstsq(X, frame.y * root)[0][: arms - 1]

    indicators = school[:, None] == np.unique(school)
    assert effects(sample.W, np.ones(n)) == pytest.approx(effects(x, indicators), abs=1e-8)


REFUSED = {
    "3 levels.*--control LABEL": lambda: run({"A": cycle(0, 1, 2)}),
    "leave out --treated": lambda: run({"A": cycle(0, 1, 2)}, control=0, treated=1),
    "no label 'plasebo'.*'placebo'": lambda: run({"A": cycle("placebo", "a")}, control="plasebo"),
    "both the treated and the control": lambda: run(treated=1, control=1),
    "at most 20 arms": lambda: run({"A": ROW}, control=0),
    "arm '7' of 'A' has 1 row": lambda: run({"A": np.r_[7, A[1:]]}, control=0),
    "'any' duplicates the treatment": lambda: run(
        {"A": cycle(0, 1, 2), "any": cycle(0, 1, 1)}, control=0
    ),
    "48 different values.*at most 20 subgroups": lambda: run({"g": Y * 2}, by="g"),
    "no subgroups to compare": lambda: run({"g": 1}, by="g"),
    "subgroup 'True' of 'g' has 1 row": lambda: run({"g": (ROW < 3).astype(str)}, by="g"),
    "3 levels.*--event LABEL": lambda: run({"Y": cycle(*"abc")}),
    "needs no --event": lambda: run(event=0),
    "need a horizon": lambda: follow(DIED, horizon=None),
    "--horizon applies to times": lambda: run(horizon=3),
    "--censored applies to times": lambda: run(censored=0),
    "horizon must be a number above 0": lambda: follow(DIED, horizon=0),
    "1 negative value, first '-2' in row 47": lambda: follow(DIED, np.r_[TIME[1:], -2]),
    "has dates": lambda: follow(DIED, pd.date_range("2020", periods=N)),
    "past the follow-up of the arm '0' of 'A'.* is 11": lambda: follow(DIED, horizon=11.5),
    "No event happens by the horizon": lambda: follow(DIED, horizon=0.5),
    "In R's survival 2 is the event": lambda: follow(DIED + 1),
    "1 is a censored time in some data": lambda: prepare(
        pd.DataFrame({"CNSR": DIED, "A": A, "t": TIME}), Roles("CNSR", "A", time="t", horizon=6)
    ),
    "--event LABEL.*--censored LABEL": lambda: follow(cycle(0, 1, 2)),
    "--censored LABEL.*competing": lambda: follow(cycle(*"abc"), event="a"),
    "both the event and a censored time": lambda: follow(DIED, event=1, censored=1),
    "the times go in --time": lambda: follow(Y),
    "must be whole numbers": lambda: run({"n": AGE / 2}, counts="n"),
    "add up to 48,000,000,000 people": lambda: run({"n": 10**9}, counts="n"),
    "declared categorical, but is not a covariate": lambda: run(categorical="Y"),
    "both the cluster and the strata": lambda: run(cluster="age", strata="age"),
    "same throughout each cluster": lambda: run({"c": ROW % 12}, cluster="c", covariates="c"),
    "True or False": lambda: run(randomized="no"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_mistake_is_refused_with_its_cause(message):
    with pytest.raises(InputError, match=message):
        REFUSED[message]()


def test_screening_changes_no_number():
    columns = {"A": cycle(*"abc"), "Y": DIED, "t": TIME, "g": ROW // 24, "c": ROW // 4, "w": AGE}
    roles = {"control": "b", "time": "t", "horizon": 5, "by": "g", "cluster": "c", "weights": "w"}
    first, second = (run(columns, screen=screen, **roles).sample for screen in (True, False))
    for field in fields(first):
        np.testing.assert_array_equal(getattr(first, field.name), getattr(second, field.name))
    assert run({"id": ROW}, screen=False).covariate_names == ["age", "id"]

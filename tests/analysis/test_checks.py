"""A column that has another role than it was given is named, and its innocent twin is not."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from sptmle.analysis.checks import check_table
from sptmle.tables import Roles, prepare

pytestmark = pytest.mark.filterwarnings("error")
N = 400
ROW = np.arange(N)
RNG = np.random.default_rng(1)
AGE, A, NOISE = RNG.normal(55, 10, N).round(), RNG.integers(2, size=N), RNG.normal(size=(4, N))
PERSON, SCHOOL = ROW // 4, ROW // 10
TIME, DIED = RNG.exponential(5, N).round(1), RNG.integers(2, size=N)


def warnings_of(columns, outcome="Y", rows=slice(None), **roles):
    frame = pd.DataFrame({"age": AGE, "A": A, outcome: NOISE[0], **columns}).iloc[rows]
    return check_table(prepare(frame, Roles(outcome, "A", **roles)), frame).warnings


VISITS = {"age": AGE[PERSON], "A": A[PERSON], "Y": NOISE[0] + 1.5 * NOISE[1][PERSON]}


@pytest.mark.parametrize("name", ["patient_id", "USUBJID", "mouse", "household"])
@pytest.mark.parametrize("values", [PERSON * 7, [f"P{x}" for x in PERSON]])
def test_repeated_rows_are_named_though_the_column_is_unused(name, values):
    columns = {**VISITS, name: values, "visit": ROW % 4}
    (warning,) = warnings_of(columns, covariates="age", rows=RNG.permutation(N))
    assert f"--cluster {name}" in warning
    assert not warnings_of(columns, covariates="age", cluster=name)


def test_a_few_repeats_and_a_crossover_are_repeated_rows_too():
    twice = np.r_[ROW, ROW[:6]]
    assert "--cluster id" in warnings_of({"id": ROW}, covariates="age", rows=twice)[0]
    crossover = {"subject": PERSON, "A": ROW % 2, "Y": VISITS["Y"]}
    assert "--cluster subject" in warnings_of(crossover, covariates=[])[0]


@pytest.mark.parametrize(
    "columns",
    [
        {"id": ROW},
        {"subject": ROW % 50, "site": ROW // 50},
        {"site": SCHOOL, "Y": NOISE[0] + NOISE[1][SCHOOL]},
        {"A": RNG.random(N) < expit(AGE / 5 - 11), "Y": AGE / 5 + NOISE[0], "old": AGE > 60},
        {"notes": [[1]] * N, "empty": None, "infinite": np.inf, "when": pd.Timestamp("2020")},
    ],
)
def test_other_unused_columns_raise_no_alarm(columns):
    assert not warnings_of(columns, covariates=[])


def test_patients_within_the_given_clusters_are_allowed_for():
    options = {"covariates": "age", "cluster": "c", "randomized": True}
    assert not warnings_of({**VISITS, "id": PERSON, "c": ROW // 8}, **options)
    assert "--cluster id" in warnings_of({**VISITS, "id": PERSON, "c": ROW % 50}, **options)[0]


def test_a_cluster_that_confounds_is_named_until_it_is_a_covariate():
    trait = NOISE[1][SCHOOL]
    columns = {"school": SCHOOL, "A": NOISE[2] < trait, "Y": NOISE[0] + trait}
    (warning,) = warnings_of(columns, cluster="school")
    assert "--covariates age school" in warning
    assert not warnings_of(columns, cluster="school", covariates=["age", "school"])
    for harmless in ({"A": A}, {"Y": NOISE[0]}, {"A": trait > 0}):
        assert not warnings_of(columns | harmless, cluster="school")


@pytest.mark.parametrize(("name", "rows"), [("SDMVSTRA", RNG.permutation(N)), ("layer", ROW)])
def test_clusters_numbered_within_strata(name, rows):
    columns = {name: ROW // 20, "psu": ROW // 10 % 2 + 1, "sex": ROW % 2}
    options = {"covariates": "age", "cluster": "psu", "rows": rows}
    assert f"--strata {name}" in warnings_of(columns, **options)[0]
    assert not warnings_of(columns, strata=name, **options)
    assert not warnings_of(columns | {"psu": SCHOOL}, **options)


def test_a_stratum_of_one_cluster_and_a_small_subgroup():
    columns = {"s": np.minimum(SCHOOL, 1), "psu": SCHOOL}
    assert "1 of the 2 strata" in warnings_of(columns, strata="s", cluster="psu")[0]
    (warning,) = warnings_of({"g": ROW < 12, "A": ROW % 2}, by="g")
    assert "arm '0' of 'A' in the subgroup '1' of 'g' has 6" in warning


@pytest.mark.parametrize(
    ("outcome", "baseline", "later"),
    [
        ("score_month2", "score_baseline", "score_month6"),
        ("score_month6", "score_month0", "score_month2"),
        ("sbp_12wk", "sbp", "sbp_1yr"),
        ("painT2", "painT1", "painT3"),
        ("re78", "re74", "re79"),
        ("cost", "pre_weight", "post_weight"),
        ("cost", "Prewt", "Postwt"),
        ("cost_week4", "visits_past_12_months", "weight_week8"),
    ],
)
def test_a_later_measurement_is_named_and_the_baseline_is_not(outcome, baseline, later):
    columns = {baseline: NOISE[0] + NOISE[1], later: NOISE[0] + NOISE[2]}
    (warning,) = warnings_of(columns, outcome)
    assert f"--exclude {later} " in warning and repr(baseline) not in warning


def test_names_that_only_look_later():
    names = ("x2", "x9", "post", "post_code", "code", "visits_12m", "glucose_2h", "age_years")
    assert not warnings_of({name: NOISE[0] + RNG.normal(size=N) for name in names}, "x3")


def test_a_trial_shows_a_later_measurement_of_any_name():
    columns = {"marker": NOISE[1] + A}
    assert "--exclude marker" in warnings_of(columns, randomized=True)[0]
    assert not warnings_of(columns)
    unequal = {"s": ROW % 2, "A": RNG.random(N) < 0.2 + 0.6 * (ROW % 2)}
    assert not warnings_of(unequal, randomized=True, strata="s")


@pytest.mark.parametrize(
    ("time", "ending"),
    [
        ("time", "died"),
        ("futime", "fustat"),
        ("OS_MONTHS", "OS_STATUS"),
        ("days_to_stroke", "stroke"),
        ("AVAL", "CNSR"),
    ],
)
@pytest.mark.parametrize("covariates", ["age", None])
def test_a_time_beside_its_ending_gets_the_flags(time, ending, covariates):
    for outcome in (time, ending):
        (warning,) = warnings_of({time: TIME, ending: DIED}, outcome, covariates=covariates)
        assert f"--outcome {ending} --time {time} --horizon" in warning


@pytest.mark.parametrize(
    ("outcome", "columns"),
    [
        ("died", {"years_smoked": TIME, "time_since_diagnosis": TIME, "protime": TIME}),
        ("died", {"time": ROW % 3}),
        ("died", {"days": np.where(DIED, TIME, 365)}),
        ("time", {"time": TIME, "marital_status": DIED}),
    ],
)
def test_other_times_are_not_censored_ones(outcome, columns):
    assert not warnings_of({outcome: DIED, **columns}, outcome, covariates="age")


def test_with_times_a_second_follow_up_is_no_covariate():
    columns = {"t": TIME, "died": DIED, "rtime": TIME * RNG.random(N), "recur": NOISE[1] > 0}
    (warning,) = warnings_of(columns, "died", time="t", horizon=3)
    assert "--exclude rtime recur" in warning


@pytest.mark.parametrize("name", ["n", "Freq", "personen"])
def test_a_table_of_counts(name):
    cells = itertools.product(range(30, 80, 10), "FM", (0, 1), (0, 1))
    frame = pd.DataFrame(cells, columns=["age", "sex", "A", "Y"])
    frame[name] = np.where(frame.Y, 50, 900) + ROW[:40] * 7 % 40

    def found(frame, **roles):
        return check_table(prepare(frame, Roles("Y", "A", **roles)), frame).warnings

    for roles in ({}, {"exclude": name}, {"weights": name}):
        (warning,) = found(frame, **roles)
        assert f"--counts {name}" in warning
    assert not found(frame, counts=name)
    assert not found(frame.assign(Y=NOISE[0, :40]))

"""Codes, labels and columns that would give a wrong number are named, and clean ones are not."""

import shlex
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sptmle.errors import InputError
from sptmle.tables import Roles, prepare, read_table
from sptmle.tables.columns.frames import VALUE_LABELS
from sptmle.tables.screening.suspect_codes import suspect_codes
from sptmle.tables.wording import flag

N = 120
RNG = np.random.default_rng(0)
AGE = RNG.normal(55, 10, N).round()
A, Y = RNG.integers(2, size=(2, N))
LIKERT = RNG.integers(1, 6, N)
INCOME = RNG.lognormal(10, 1, N).round(-2) * (RNG.random(N) < 0.8)


def run(labels=None, columns=None, **options):
    frame = pd.DataFrame({"age": AGE, "A": A, "Y": Y, **(columns or {})})
    frame.attrs[VALUE_LABELS] = labels or {}
    return prepare(frame, Roles(**{"outcome": "Y", "treatment": "A", **options}))


def starting_with(cells, values):
    return [*cells, *values[len(cells) :]]


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (Y, [9]),
        (Y, [7, 9, 9]),
        (Y, [-99]),
        (LIKERT, [8, 9, 9]),
        (LIKERT, [-1, -1]),
        (AGE, [999]),
        (AGE, [-99, 998, 999]),
        (AGE / 10, [99.9]),
        (INCOME, [-9, -9, -8, -8]),
        (INCOME, [9_999_999]),
    ],
)
def test_a_code_is_found(values, codes):
    assert suspect_codes(values * 1.0) == []
    assert sorted(suspect_codes(np.array(starting_with(codes, values), float))) == sorted(
        set(codes)
    )


@pytest.mark.parametrize(
    "scale", [[1, 2, 4, 8], [0, 3, 6, 9], [-1, 0, 1], [-3, -1, 1, 3], range(10), range(60, 100)]
)
def test_a_scale_that_ends_on_a_customary_code_is_left_alone(scale):
    assert suspect_codes(np.resize(scale, N) * 1.0) == []


@pytest.mark.parametrize("role", ["Y", "age"])
def test_a_code_is_named_and_declaring_it_is_as_good_as_an_empty_cell(role):
    clean = {"Y": Y, "age": AGE}[role]
    coded = {role: starting_with([999] * 3, clean)}
    (warning,) = run(columns=coded).warnings
    assert f"Column '{role}' has 999 in 3 rows" in warning
    assert f"--missing-codes {role}=999" in warning
    with pytest.raises(InputError, match=rf"'{role}' \(3\)"):
        run(columns=coded, missing_codes=[999])
    for codes in (999, ["999.0"], {role: [999]}, {None: 999}):
        table = run(columns=coded, missing_codes=codes, missing="drop")
        assert (table.sample.Y.tolist(), table.sample.W[:, 0].tolist()) == (
            Y[3:].tolist(),
            AGE[3:].tolist(),
        )
        assert table.sample.binary_outcome and not table.warnings


def test_a_label_tells_a_code_that_is_not_far_and_declares_it_too():
    labels = {"Y": {0: "Yes", 1: "No", 2: "Don't know"}}
    columns = {"Y": starting_with([2, 2], Y)}
    assert '2 = "Don\'t know" in 2 rows' in run(labels, columns).warnings[0]
    for code in (2, "don't know"):
        table = run(labels, columns, missing_codes=code, missing="drop")
        assert (table.sample.Y.tolist(), table.event) == ((1 - Y[2:]).tolist(), "Yes")


def test_a_code_for_all_columns_that_hits_real_values_is_warned_of():
    (warning,) = run(missing_codes=55, missing="drop").warnings
    assert "'55' in 'age'" in warning
    assert not run(missing_codes={"age": 55}, missing="drop").warnings


def test_a_declared_word_leaves_numbers_with_a_decimal_comma(tmp_path):
    (tmp_path / "x.csv").write_text("A;Y;x\n0;1,5;1,25\n1;2,5;k.A.\n1;3,5;1.000,5\n0;4,5;3\n")
    frame = read_table(tmp_path / "x.csv")[0]
    table = prepare(frame, Roles(outcome="Y", treatment="A", missing="drop", missing_codes="K.A."))
    assert table.sample.W[:, 0].tolist() == [1.25, 1000.5, 3]


@pytest.mark.parametrize(
    ("codes", "message"), [({"agee": 9}, "Did you mean 'age'"), ([[9]], "numbers or words")]
)
def test_bad_codes_are_explained(codes, message):
    with pytest.raises(InputError, match=message):
        run(missing_codes=codes)


def labelled(role, name, zero, one, **options):
    values = {"treatment": A, "outcome": Y}[role]
    return run({name: {0: zero, 1: one}}, {name: values}, covariates=[], **{role: name}, **options)


@pytest.mark.parametrize(
    ("role", "name", "zero", "one"),
    [
        ("treatment", "drug", "Treated", "Control"),
        ("treatment", "arm", "Aspirin", "Placebo"),
        ("treatment", "arm", "1. Intervention group", "2. Usual care"),
        ("treatment", "x", "Exposed", "Not exposed"),
        ("treatment", "statin", "Statin", "Diet"),
        ("treatment", "x", "Ja", "Nein"),
        ("outcome", "died", "Dead", "Alive"),
        ("outcome", "death_30d", "Died", "Survived"),
        ("outcome", "survived", "Alive", "Dead"),
        ("outcome", "status", "Event", "No event"),
    ],
)
def test_labels_that_contradict_the_codes_are_refused_until_one_is_chosen(role, name, zero, one):
    with pytest.raises(InputError, match=f"0 = '{zero}' and 1 = '{one}'"):
        labelled(role, name, zero, one)
    table = labelled(role, name, zero, one, **{"treated" if role == "treatment" else "event": zero})
    found = (table.sample.A, 1 - A) if role == "treatment" else (table.sample.Y, 1 - Y)
    assert np.array_equal(*found)
    assert not labelled(role, name, one, zero).warnings


@pytest.mark.parametrize(
    ("role", "name", "zero", "one", "doubtful"),
    [
        ("treatment", "quit", "Smoker", "Non-smoker", True),
        ("outcome", "status", "Dead", "Alive", True),
        ("treatment", "arm", "Same", "Same", False),
        ("treatment", "placebo", "Drug", "Placebo", False),
        ("treatment", "drug", "Aspirin", "Warfarin", False),
        ("treatment", "arm", "Treatment A", "Treatment B", False),
        ("treatment", "arm", "No treatment", "Placebo", False),
    ],
)
def test_other_labels_keep_the_codes(role, name, zero, one, doubtful):
    table = labelled(role, name, zero, one)
    assert (table.sample.A.tolist(), table.sample.Y.tolist()) == (A.tolist(), Y.tolist())
    assert one in (table.arms[1], table.event)
    assert bool(table.warnings) == doubtful


def test_one_label_is_enough_to_contradict():
    with pytest.raises(InputError, match="0 = 'Treated'"):
        run({"A": {0: "Treated"}})


@pytest.mark.parametrize(
    ("cell", "side"), [("<5", "below"), ("≤ 0.5", "below"), ("BLQ", "below"), (">90", "above")]
)
def test_a_value_beyond_a_limit_is_not_called_missing(cell, side):
    columns = {"age": starting_with(["?", *[cell] * 70], AGE)}
    with pytest.raises(InputError, match=f"'{cell}' means a value {side} the limit") as error:
        run(columns=columns)
    assert "empty" not in str(error.value)
    assert "biases" in run(columns=columns, missing_codes=["?", cell], missing="drop").warnings[0]


@pytest.mark.parametrize(
    "pattern", ["%d-%b-%y", "%d%b%y", "%d %B %y", "%m/%d/%y", "%d.%m.%y", "%d-%b-%y %I:%M %p"]
)
@pytest.mark.parametrize("start", ["2021-01-01", "1955-03-01", "1990-06-01"])
def test_two_digit_years_keep_their_order_across_a_century(pattern, start):
    days = pd.date_range(start, periods=N, freq="61D")
    found = run(columns={"age": days.strftime(pattern)}).sample.W[:, 0]
    assert found.tolist() == (days - pd.Timestamp("1899-12-30")).days.tolist()


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        ([f"01-Feb-{year % 100:02}" for year in range(N)], "either century"),
        (["21/01/13", "22/03/14"] * 60, "day or the year first"),
        (["1/2/21", "3/4/21"] * 60, "day or the month first"),
    ],
)
def test_ambiguous_two_digit_years_are_refused(dates, message):
    with pytest.raises(InputError, match=message):
        run(columns={"age": dates})


def test_one_message_lists_all_that_to_exclude_and_its_flag_works():
    columns = {
        "record_id": range(N),
        "redcap_event_name": "baseline_arm_1",
        "free text": starting_with(["moved away"] * 5, [None] * N),
        "arm": np.where(A, "drug", "placebo"),
        "empty": None,
        "form_complete": 2,
        "sbp": AGE + 80,
    }
    with pytest.raises(InputError) as error:
        run(columns=columns, exclude="sbp")
    names = shlex.split(str(error.value).split("--exclude")[1].split("(")[0])
    assert sorted(names) == sorted(columns)
    assert run(columns=columns, exclude=names).covariate_names == ["age"]


def test_a_column_to_correct_is_told_at_once_but_not_offered_for_exclusion():
    with pytest.raises(
        InputError, match=r"(?s)--exclude id \(.*'age' holds numbers, but has 'old'"
    ):
        run(columns={"id": range(N), "age": starting_with(["old"], AGE)})


def test_exclusions_are_checked():
    with pytest.raises(InputError, match="Did you mean 'age'"):
        run(exclude=["agee"])
    assert run(columns={"x": LIKERT}, covariates=["x", "age"], exclude="x").sample.covariates == (
        "age",
    )


@given(st.lists(st.text("a '\"$`;*\\\né", min_size=1, max_size=5), min_size=1, max_size=3))
def test_a_flag_reaches_the_command_as_it_was_meant(names):
    printed = subprocess.check_output(["bash", "-c", "printf '%s\\0' " + flag("--exclude", names)])
    assert printed.decode().split("\0")[1:-1] == names

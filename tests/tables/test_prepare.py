"""A frame becomes the right numbers, or a message that names the cause and the fix."""

import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sptmle.errors import InputError
from sptmle.tables import Roles, checked_columns, encode, limits, prepare

N = 24
A = np.tile([0, 1], N // 2)
AGE = 30 + np.arange(N) * 7 % 23
Y = np.arange(N) / 4 - 1
DAYS = pd.date_range("2024-01-01", periods=N)


def table(**columns):
    return pd.DataFrame({"age": AGE, "A": A, "Y": Y, **columns})


def run(frame, **options):
    return prepare(frame, Roles(**{"outcome": "Y", "treatment": "A", **options}))


def arms(untreated, treated):
    return [treated if a else untreated for a in A]


def with_cell(values, cell):
    return [*values[:5], cell, *values[6:]]


@pytest.mark.parametrize(
    "convert",
    [
        *(
            lambda x, dtype=dtype: x.astype(dtype)
            for dtype in ("Float64", "Float32", "float16", "double[pyarrow]", object, str, "string")
        ),
        lambda x: x.map(lambda value: Decimal(str(value))),
        lambda x: x.map(lambda value: f" {value} "),
        lambda x: x.astype(pd.CategoricalDtype(ordered=True)),
    ],
)
def test_numbers_of_any_dtype(convert):
    frame = table().apply(convert)
    coded = run(frame)
    assert (coded.sample.W[:, 0].tolist(), coded.sample.A.tolist()) == (AGE.tolist(), A.tolist())
    assert coded.sample.Y.tolist() == Y.tolist()
    assert not coded.sample.binary_outcome
    assert {x.dtype for x in (coded.sample.W, coded.sample.A, coded.sample.Y)} == {np.dtype(float)}
    frame.iloc[3, 0] = None
    assert run(frame, missing="drop").rows.tolist() == [i for i in range(N) if i != 3]


@pytest.mark.parametrize(
    "column",
    [
        arms(False, True),
        arms("FALSE", "TRUE"),
        with_cell(arms("no", "Yes"), "YES "),
        pd.array(arms(False, True), "boolean"),
        pd.Categorical(arms("no", "yes"), ["yes", "no", "unused"]),
    ],
)
def test_yes_and_no_need_no_label(column):
    assert run(table(A=column)).sample.A.tolist() == A.tolist()
    coded = run(table(Y=column))
    assert coded.sample.binary_outcome
    assert coded.sample.Y.tolist() == A.tolist()


@pytest.mark.parametrize(
    ("labels", "chosen"), [(("placebo", "Drug"), "drug"), ((2, 1), "1"), ((1.0, 2.0), 2)]
)
def test_other_labels_are_never_guessed(labels, chosen):
    with pytest.raises(InputError, match=r"--treated LABEL \(treated="):
        run(table(A=arms(*labels)))
    with pytest.raises(InputError, match=r"--event LABEL \(event="):
        run(table(Y=arms(*labels)))
    coded = run(table(A=arms(*labels), Y=arms(*labels)), treated=chosen, event=chosen)
    assert coded.sample.A.tolist() == coded.sample.Y.tolist() == A.tolist()


def test_a_chosen_label_overrides_the_usual_coding():
    assert run(table(), treated=0).sample.A.tolist() == (1 - A).tolist()


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (["b", "None", "a"], ["x=a", "x=b"]),
        (["2", "3+", "1"], ["x=2", "x=3+"]),
        (pd.Categorical([3, 1, 2]), ["x=2", "x=3"]),
    ],
)
def test_categories_become_indicators(labels, names):
    column = pd.Series(labels).iloc[np.arange(N) % 3].array
    prepared = run(table(x=column), covariates="x")
    assert prepared.covariate_names == names
    assert prepared.sample.W.tolist() == [[f"x={x}" == name for name in names] for x in column]


@pytest.mark.parametrize(
    "dates",
    [
        DAYS,
        DAYS.tz_localize("UTC").tz_convert("Asia/Tokyo"),
        DAYS.date,
        pd.array(DAYS.date, "date32[pyarrow]"),
        *(DAYS.strftime(x) for x in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d%b%Y")),
    ],
)
def test_dates_become_spreadsheet_day_numbers(dates):
    assert run(table(age=dates)).sample.W[:, 0].tolist() == list(range(45292, 45292 + N))


REFUSED = {
    "no column 'agee'.*Did you mean 'age'": (table(), {"covariates": ["agee"]}),
    "'Y' is the outcome": (table(), {"covariates": ["age", "Y"]}),
    "'A' is the treatment": (table(), {"covariates": ["A"]}),
    "both the outcome and the treatment": (table(), {"outcome": "A"}),
    "one column name": (table(), {"outcome": ["Y"]}),
    "Two columns are named 'age'": (table()[["age", "age", "A", "Y"]], {}),
    "has no name": (table(**{"Unnamed: 3": Y * 2}), {}),
    "must be a pandas DataFrame": ("data.csv", {}),
    "no rows": (table()[:0], {}),
    "Did you mean 'drop'": (table(), {"missing": "dorp"}),
    "'name' looks like an ID": (table(name=[f"P{i}" for i in range(N)]), {}),
    "'patientID' looks like an ID": (table(patientID=np.arange(N) * 37 % 101), {}),
    "'X' looks like an ID": (table(X=np.arange(N) + 1), {}),
    "'age' holds numbers, but has 'old' in row 5": (table(age=with_cell(AGE, "old")), {}),
    "'no' in row 5": (table(age=with_cell(AGE, "no")), {}),
    "'4O' in row 5": (table(age=with_cell(AGE % 3, "4O")), {}),
    "'Y' holds numbers, but has '<1'": (table(Y=with_cell(Y, "<1")), {"missing": "drop"}),
    "'1,5' in row 5.*decimals or thousands": (table(age=with_cell(AGE, "1,5")), {}),
    "unit or symbol, such as '30 kg'": (table(age=[f"{x} kg" for x in AGE]), {}),
    "day or the month first": (table(age=["01/02/2024", "03/04/2024"] * 12), {}),
    "holds dates, but has 'soon'": (table(age=with_cell(DAYS.date, "soon")), {}),
    "outcome 'Y' holds dates": (table(Y=DAYS), {}),
    "neither real numbers nor text": (table(age=[[1]] * N), {}),
    "1 infinite value.*row 5": (table(age=with_cell(AGE, np.inf)), {"missing": "drop"}),
    "one arm is empty": (table(A=1), {}),
    "in all 12 rows used": (table(age=arms(np.nan, 1)), {"missing": "drop"}),
    "does not vary": (table(Y=0), {}),
    "third level is '2' in row 5": (table(A=with_cell(A, 2)), {"treated": 1}),
    "third level is 'maybe'": (table(A=with_cell(arms("no", "yes"), "maybe")), {}),
    "no label 'durg'.*Did you mean 'drug'": (table(A=arms("none", "drug")), {"treated": "durg"}),
    "'arm' duplicates the treatment": (table(arm=arms("placebo", "drug")), {}),
    "'control' duplicates the treatment": (table(control=1 - A), {}),
    "duplicates the outcome": (table(copy=Y), {}),
    "'age' is missing in all 24 rows": (table(age=np.nan), {"missing": "drop"}),
    "Every row has": (table(age=arms(None, 1), x=arms(1, None)), {"missing": "drop"}),
    "make 202 columns": (table(**{f"x{i}": AGE for i in range(201)}), {}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_mistake_is_refused_with_its_cause(message):
    frame, options = REFUSED[message]
    with pytest.raises(InputError, match=message):
        run(frame, **options)


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"dose": A * AGE}, "separates the arms"),
        ({"site_id": np.arange(N) // 2}, "used as a number"),
        ({"year": np.arange(N) + 1990}, "counts up by 1"),
        ({"sex": ["male", "Male", "female"] * 8}, "'Male' and 'male'"),
        ({"site": ["Lyon", "Lyon.", "Köln"] * 8}, "'Lyon' and 'Lyon.'"),
        ({"site": ["Lyon", "Koln", "Köln"] * 8}, "'Koln' and 'Köln'"),
        ({"site": ["Lyon", "\uff2cyon", "Köln"] * 8}, "'Lyon' and '\uff2cyon'"),
        ({"site": ["Lyon", "<b>Lyon</b>", "Köln"] * 8}, "'<b>Lyon</b>' and 'Lyon'"),
        ({"site": ["Le Mans", "LeMans", "Köln"] * 8}, "'Le Mans' and 'LeMans'"),
    ],
)
def test_a_doubtful_covariate_gets_a_warning(columns, warning):
    (given,) = run(table(**columns)).warnings
    assert warning in given


def test_labels_that_differ_in_a_sign_get_no_warning():
    assert not run(table(blood=["A+", "A-", "A"] * 8)).warnings


@pytest.mark.parametrize("name", ["income", "lipid", "paid", "patient_age", "case_load"])
def test_distinct_whole_numbers_are_not_an_id(name):
    prepared = run(table(**{name: np.arange(N) * 37 % 101 * 500}))
    assert name in prepared.covariate_names
    assert not prepared.warnings


def test_missing_values_count_only_in_the_columns_used():
    frame = table(age=with_cell(AGE, "NA"), Y=[None, *with_cell(Y, None)[1:]], other=None)
    with pytest.raises(InputError, match=r"2 of 24 rows.*'Y' \(2\), 'age' \(1\)\..*--missing drop"):
        run(frame, covariates=["age"])
    prepared = run(frame, covariates=["age"], missing="drop")
    assert prepared.sample.Y.tolist() == np.delete(Y, [0, 5]).tolist()
    assert prepared.notes == ["Dropped 2 of 24 rows for missing values: 'Y' (2), 'age' (1)."]


def test_constant_covariates_are_left_out():
    prepared = run(table(age=50, site="Bern"))
    assert prepared.sample.W.shape == run(table(), covariates=[]).sample.W.shape == (N, 0)
    assert prepared.notes == ["Left out as constant: 'age', 'site'."]


def test_names_need_not_be_text_nor_in_the_same_case():
    assert run(table().set_axis([0, 1, 2], axis=1), outcome=2, treatment=1).covariate_names == ["0"]
    assert run(table(), outcome="y").notes == ["Used the column 'Y' for 'y'."]


def test_covariates_are_in_the_order_given_or_else_by_name():
    frame = table(W10=AGE, W2=AGE)
    frame.insert(0, "Unnamed: 0", range(N))
    assert run(frame).covariate_names == ["age", "W2", "W10"]
    assert run(frame, covariates=["W10", "age"]).covariate_names == ["W10", "age"]


def test_limits_count_encoded_columns(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 3 * N)
    assert run(table(x=list("abc") * 8)).sample.W.size == 3 * N
    with pytest.raises(InputError, match=r"3 of them for the labels of 'x'.*96 cells"):
        run(table(x=list("aabbccdd") * 3))


@settings(derandomize=True, deadline=None, max_examples=50, database=None)
@given(
    order=st.permutations(range(N)),
    columns=st.permutations(["age", "A", "Y", "city"]),
    dtype=st.sampled_from([object, "string", "category"]),
    gaps=st.sets(st.integers(0, N - 1), max_size=5),
)
def test_encoding_ignores_order_and_dtype_and_leaves_the_frame(order, columns, dtype, gaps):
    cities = [None if i in gaps else ["Oslo", "Bern", "Rome"][i % 3] for i in range(N)]
    frame = table(city=pd.Series(cities, dtype=dtype)).loc[order, columns].set_axis(["same"] * N)
    before = frame.copy(deep=True)
    prepared = run(frame, missing="drop")
    expected = [[AGE[i], i % 3 == 0, i % 3 == 2] for i in order if i not in gaps]
    assert prepared.sample.W.tolist() == expected
    assert prepared.rows.tolist() == [at for at, i in enumerate(order) if i not in gaps]
    prepared.sample.Y[:] = 0
    pd.testing.assert_frame_equal(frame, before)


def columns_of(frame, wanted, named=(), drop_missing=False, **options):
    options = {"notes": [], "warnings": [], **options}
    return checked_columns(frame, wanted, named=named, drop_missing=drop_missing, **options)


def test_chosen_columns_are_encoded_as_covariates_are():
    frame = table(city=list("bac") * 8, same=1)
    matrix, names, sources = encode(columns_of(frame, ["city", "age", "same"]), N, [], [])
    assert names == ["city=b", "city=c", "age", "same"]
    assert sources == ["city", "city", "age", "same"]
    assert matrix[:, :3].tolist() == run(frame, covariates=["city", "age"]).sample.W.tolist()


def test_chosen_columns_are_checked_as_covariates_are():
    frame = table(age=with_cell(AGE, 999), city=with_cell(["a", "b"] * 12, "c"), id=range(N))
    columns_of(frame, ["age", "id"], named=["id"], warnings=(warnings := []))
    assert "999 in 1 row" in warnings[-1]
    with pytest.raises(InputError, match="'id' looks like an ID"):
        columns_of(frame, ["id"])
    with pytest.raises(InputError, match=r"first in row 5: 'age' \(1\)"):
        columns_of(frame, ["age"], missing_codes=999)
    age, city = columns_of(frame, ["age", "city"], drop_missing=True, missing_codes=999)
    assert (age.values.tolist(), city.labels) == (np.delete(AGE, 5).tolist(), ["a", "b"])


def test_tables_load_no_statistics():
    code = "import sys, sptmle.tables.prepare; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "sptmle.tables.prepare" in loaded
    assert not loaded & {"numba", "sklearn", "scipy", "sptmle.estimators.run", "sptmle.analysis"}

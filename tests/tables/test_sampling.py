"""Weights, clusters and missing="adjust", as far as the table goes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sptmle.errors import InputError
from sptmle.tables import Roles, prepare

N = 12
NAN = float("nan")
FRAME = pd.DataFrame(
    {
        "age": [30, 41, 52, 63, 35, 46, 57, 68, 33, 44, 55, 66],
        "city": list("abcbbcabbcab"),
        "A": [0, 1] * 6,
        "Y": np.arange(N) / 4,
        "w": [1.5, 2, 9] * 4,
        "site": [9, 9, 2, 2, 30, 30] * 2,
    }
)


def run(frame=FRAME, **options):
    options = {"weights": "w", "cluster": "site", **options}
    return prepare(frame, Roles(outcome="Y", treatment="A", **options))


def with_cells(**rows):
    frame = FRAME.astype(object)
    for name, cells in rows.items():
        for row, cell in cells.items():
            frame.loc[row, name] = cell
    return frame


def test_design_columns_are_handed_over_and_are_not_covariates():
    table = run(missing_codes=9)
    assert table.sample.covariates == ("age", "city", "city")
    assert table.sample.weights.tolist() == FRAME.w.tolist()
    assert table.sample.clusters.tolist() == [1, 1, 0, 0, 2, 2] * 2


def test_a_row_without_weight_is_left_out_whatever_it_lacks():
    table = run(with_cells(w={0: 0}, age={0: None}))
    assert table.rows.tolist() == list(range(1, N))
    assert "Left out 1 row with a weight of 0." in table.notes
    assert not len(table.dropped_arms)


REFUSED = {
    "1 negative value, first '-2' in row 3": (with_cells(w={3: -2}), {}),
    "1 infinite value": (with_cells(w={3: np.inf}), {}),
    "are all 0": (FRAME.assign(w=0), {}),
    "must be numbers": (FRAME, {"weights": "city"}),
    r"row 3: 'w' \(1\)": (with_cells(w={3: None}), {}),
    r"row 4: 'site' \(1\)": (with_cells(site={4: " "}), {}),
    "too long to tell apart": (FRAME.assign(site=2**60 + np.arange(N)), {}),
    "'w' is the weights, so": (FRAME, {"covariates": ["w"]}),
    "both the treatment and the cluster": (FRAME, {"cluster": "A"}),
    "one column name": (FRAME, {"weights": FRAME.w}),
    "'age' is missing in a pattern that duplicates the treatment": (
        FRAME.assign(age=FRAME.age.where(FRAME.A == 1)),
        {"missing": "adjust"},
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_design_is_refused_with_its_cause(message):
    frame, options = REFUSED[message]
    with pytest.raises(InputError, match=message):
        run(frame, **options)


def test_adjusting_keeps_rows_and_marks_what_it_fills_in():
    table = run(with_cells(Y={0: None}, age={1: None, 2: None}, city={5: None}), missing="adjust")
    assert table.covariate_names == ["age", "city=b", "city=c", "age (missing)", "city (missing)"]
    assert table.sample.covariates == ("age", "city", "city", "age", "city")
    assert table.sample.W[[1, 2, 5]].tolist() == [
        [46, 1, 0, 1, 0],
        [46, 0, 1, 1, 0],
        [46, 1, 0, 0, 1],
    ]
    np.testing.assert_array_equal(table.sample.Y, [NAN, *FRAME.Y[1:]])
    assert table.imputed == ["age", "city"]
    assert not table.warnings


def test_adjusting_a_binary_outcome_and_covariates_that_go_missing_together():
    frame = with_cells(age={1: None}, city={1: None}).assign(Y=[None, "yes", "no"] * 4)
    table = run(frame, missing="adjust")
    np.testing.assert_array_equal(table.sample.Y, [NAN, 1, 0] * 4)
    assert table.sample.binary_outcome
    assert table.covariate_names[3:] == ["age (missing)"]


def test_adjusting_drops_only_rows_that_lack_the_treatment_or_the_design_and_warns():
    table = run(with_cells(A={0: None}, w={1: None}, site={2: None}), missing="adjust")
    np.testing.assert_array_equal(table.dropped_arms, [NAN, 1, 0])
    assert "3 of 12 rows were dropped" in table.warnings[0]


@settings(max_examples=25)
@given(order=st.permutations(range(N)), gaps=st.sets(st.integers(0, N - 1), max_size=4))
def test_imputation_and_cluster_numbers_ignore_the_order_of_the_rows(order, gaps):
    frame = with_cells(age=dict.fromkeys(gaps), city=dict.fromkeys(N - 1 - row for row in gaps))
    first, second = (run(rows, missing="adjust") for rows in (frame, frame.loc[order]))
    assert first.sample.W[order].tolist() == second.sample.W.tolist()
    assert first.sample.clusters[order].tolist() == second.sample.clusters.tolist()

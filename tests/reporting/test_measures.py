import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from sptmle.reporting.measure_names import MEASURE_NAMES
from sptmle.reporting.measures import comparisons
from sptmle.reporting.measures import performance as measures
from sptmle.reporting.measures.comparisons import pair_up
from sptmle.reporting.stored.cells import Replicates
from sptmle.reporting.tables.write import write_tables

pytestmark = pytest.mark.filterwarnings("error")


def replicates(estimate, se=np.nan, truth=0.0, p_value=np.nan, seconds=np.nan):
    estimate, se, *rest = np.broadcast_arrays(np.asarray(estimate, float), se, p_value, seconds)
    number = np.arange(1, len(estimate) + 1)
    return Replicates(
        truth, number, estimate, se, estimate - 1.96 * se, estimate + 1.96 * se, *rest
    )


def performance(replicates, efficient_variance=1, level=0.95, truth_error=0):
    return measures.performance(replicates, efficient_variance, level, truth_error)


def differences(first, second):
    return comparisons.differences(first, second, (0.95, 0.95))


@pytest.mark.parametrize("estimator", ["a", "b"])
def test_the_table_agrees_with_rsimsum(generate, estimator):
    reference = json.loads((Path(__file__).parents[1] / "data/performance.json").read_text())
    estimates = pd.DataFrame(reference["estimates"]).set_index("estimator")
    results = generate(
        estimators=["a", "b"],
        replicates=200,
        columns=lambda rng, dgp, n, name, count: {
            column: estimates.loc[name, column].to_numpy() for column in ("estimate", "se")
        },
    )
    write_tables(results)
    row = pd.read_csv(results / "performance.csv", index_col="estimator").loc[estimator]
    theirs = {
        measure["stat"]: (measure["est"], measure["mcse"])
        for measure in reference["measures"]
        if measure["estimator"] == estimator
    }
    (sd, sd_mcse), (percent, percent_mcse) = theirs["empse"], theirs["relerror"]
    expected = {
        "bias": theirs["bias"],
        "variance": (sd**2, 2 * sd * sd_mcse),
        "mse": theirs["mse"],
        "coverage": theirs["cover"],
        "se_ratio": (1 + percent / 100, percent_mcse / 100),
        "relative_bias": theirs["rbias"],
        "empirical_se": theirs["empse"],
        "rmse": (theirs["mse"][0] ** 0.5, theirs["mse"][1] / (2 * theirs["mse"][0] ** 0.5)),
        "rejection_rate": theirs["power"],
    }
    for name, pair in expected.items():
        assert (row[name], row[f"{name}_mcse"]) == pytest.approx(pair, abs=1e-9, rel=0), name


def test_measures_that_rsimsum_lacks_match_sums_done_by_hand():
    row = performance(replicates([0, 1, 2, 5], se=[1, 1, 2, 4]), efficient_variance=2)
    # The squared deviations are 4, 1, 0 and 9, whose variance is 49 / 3.
    robust = (49 / 3 / 4) ** 0.5
    assert row["variance_mcse_robust"] == pytest.approx(robust)
    assert row["variance_to_bound"] == pytest.approx(14 / 3 / 2)
    assert row["variance_to_bound_mcse"] == pytest.approx(robust / 2)
    assert row["ci_width"] == pytest.approx(3.92 * 2)
    assert row["ci_width_mcse"] == pytest.approx(3.92 * (2 / 4) ** 0.5)


def test_every_measure_that_can_be_chosen_is_computed_with_its_error():
    row = performance(replicates([1, 2, 4], se=1, truth=2, seconds=[1, np.nan, 3]))
    assert np.isfinite([[row[name], row[f"{name}_mcse"]] for name in MEASURE_NAMES]).all()
    assert (row["seconds"], row["seconds_mcse"]) == pytest.approx((2, 1))


@pytest.mark.parametrize(("truth", "power"), [(0, 0.05), (1.96, 0.5), (-2.8016, 0.8)])
def test_the_rejection_rate_is_the_power_of_a_z_test(truth, power):
    draws = norm.ppf((np.arange(2000) + 0.5) / 2000, truth)
    by_interval = performance(replicates(draws, se=1, truth=truth))
    by_p_value = performance(replicates(draws, p_value=2 * norm.sf(abs(draws)), truth=truth))
    for row in by_interval, by_p_value:
        assert row["rejection_rate"] == pytest.approx(power, abs=1e-3)
        assert row["rejection_rate_mcse"] == pytest.approx(
            (power * (1 - power) / 2000) ** 0.5, 0.01
        )


def test_a_p_value_decides_before_an_interval_and_at_the_estimators_level():
    tests = replicates([9, 0, 9, 9], se=[1, 1, 1, np.nan], p_value=[0.5, 0.1, np.nan, np.nan])
    assert performance(tests, level=0.9)["rejection_rate"] == pytest.approx(2 / 3)
    assert performance(tests, level=0.95)["rejection_rate"] == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("truth", "error", "expected"),
    [(-2, 1e-5, (-1.5, 0.5)), (0, 0, np.nan), (1e-17, 0, np.nan), (3e-6, 1e-5, np.nan)],
)
def test_relative_bias_needs_a_truth_that_is_clearly_not_zero(truth, error, expected):
    row = performance(replicates([0, 2], truth=truth), truth_error=error)
    measured = np.array([row["relative_bias"], row["relative_bias_mcse"]])
    assert measured == pytest.approx(np.broadcast_to(expected, 2), nan_ok=True)


@pytest.mark.parametrize(
    ("covered", "missed", "run", "needed"),
    [(95, 5, 100, 1900), (50, 50, 100, 10_000), (95, 5, 200, 3800), (96, 0, 96, 784)],
)
def test_replicates_needed_allow_for_failures_and_are_never_none(covered, missed, run, needed):
    assert measures.replicates_needed(replicates([0] * covered + [9] * missed, 1), run) == needed


def test_too_few_successes_leave_measures_undefined():
    assert np.isnan(list(performance(replicates([]), 1).values())).all()
    one = performance(replicates([0.5], se=1), 1)
    defined = {name: value for name, value in one.items() if not np.isnan(value)}
    assert defined == pytest.approx(
        {
            "bias": 0.5,
            "mse": 0.25,
            "rmse": 0.5,
            "coverage": 1,
            "ci_width": 3.92,
            "rejection_rate": 0,
        }
    )
    assert np.isnan(performance(replicates([0.1, 0.4]), 1)["variance_mcse_robust"])


def test_a_constant_estimator_has_exactly_no_variance():
    row = performance(replicates([0.1] * 7, se=1), 1)
    assert row["variance"] == 0
    assert np.isnan(row["se_ratio"])


def test_paired_standard_errors_match_the_spread_over_repeated_studies():
    rng = np.random.default_rng(1)
    studies = []
    for _ in range(500):
        shared, own = rng.standard_t(12, (2, 300))
        se = rng.uniform(0.6, 1, 300) + 0.1 * abs(shared)
        first = replicates(0.5 + shared, se)
        studies.append(differences(first, replicates(-0.4 + 0.8 * shared + 0.3 * own, se**2)))
    for name in studies[0]:
        values, errors = np.array([study[name] for study in studies]).T
        assert errors.mean() == pytest.approx(values.std(), rel=0.1), name
    expected = {"bias": 0.9, "abs_bias": 0.1, "variance": 1.2 * 0.27, "mse": 1.2 * 0.27 + 0.09}
    for name, value in expected.items():
        assert np.mean([study[name].value for study in studies]) == pytest.approx(value, abs=0.015)


def test_absolute_bias_is_not_called_different_when_the_signs_are_in_doubt():
    noise = np.random.default_rng(2).standard_normal(100)
    noise -= noise.mean()
    measured = differences(replicates(noise + 0.02), replicates(noise + 0.01))
    assert measured["bias"].mcse < 1e-12
    assert measured["abs_bias"].value == pytest.approx(0.01)
    assert measured["abs_bias"].value < 1.96 * measured["abs_bias"].mcse


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.lists(st.booleans(), min_size=12, max_size=12), st.integers(0, 99))
def test_a_difference_is_that_of_the_measures_on_the_shared_replicates(succeeded, seed):
    draws = np.random.default_rng(seed).uniform(0.1, 2, (4, 12))
    first, second = replicates(*draws[:2]), replicates(*draws[2:])
    kept = np.array(succeeded)
    measured = differences(*pair_up(first, second.take(kept)))
    one, other = performance(first.take(kept), 1), performance(second.take(kept), 1)
    for name in measured.keys() - {"abs_bias"}:
        assert measured[name].value == pytest.approx(one[name] - other[name], nan_ok=True)

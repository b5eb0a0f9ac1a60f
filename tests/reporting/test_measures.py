import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from sptmle.reporting.measures import performance as measures
from sptmle.reporting.measures.comparisons import differences
from sptmle.reporting.measures.replicates import Replicates, pair_up
from sptmle.reporting.measures.wild import disagreement
from sptmle.reporting.tables.write import write_tables

pytestmark = pytest.mark.filterwarnings("error")


def replicates(estimate, se=np.nan, truth=0.0, p_value=np.nan, seconds=np.nan):
    truth, estimate, se, *rest = np.broadcast_arrays(
        truth, np.asarray(estimate, float), se, p_value, seconds
    )
    number = np.arange(1, len(estimate) + 1)
    return Replicates(
        number, truth, estimate, se, estimate - 1.96 * se, estimate + 1.96 * se, *rest
    )


def performance(replicates, efficient_variance=1, **context):
    return measures.performance(
        replace(replicates, efficient_variance=efficient_variance, **context)
    )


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
    assert (row["mean"], row["mean_mcse"]) == pytest.approx(
        (theirs["thetamean"][0], theirs["bias"][1])
    )
    assert row["median_bias"] == pytest.approx(theirs["thetamedian"][0] - 0.5)
    assert row["median_se_ratio"] == pytest.approx(theirs["se2median"][0] ** 0.5 / sd, rel=1e-5)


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
    own = replicates([1, 2, 4], se=1, truth=2, seconds=[1, np.nan, 3])
    row = performance(own, reference=own)
    assert np.isfinite([[row[name], row[f"{name}_mcse"]] for name in measures.MEASURES]).all()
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
            "mean": 0.5,
            "median_bias": 0.5,
            "mean_se": 1,
            "interval_score": 3.92,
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


def test_the_later_measures_match_sums_done_by_hand():
    own = Replicates(
        np.array([1, 2, 3, 4]),
        *np.array(
            [[1] * 4, [1, 0, 4, 2], [1, 2, 6, np.nan], [0, -1, 3, np.nan], [2, 0.5, 7, np.nan]]
        ),
        *np.full((2, 4), np.nan),
    )
    row = performance(own, level=0.9, reference=replicates([3, 3, 3], truth=1))
    assert (row["mean"], row["mean_se"], row["median_bias"]) == (1.75, 3, 0.5)
    # Widths of 2, 1.5 and 4, with misses by 0, 0.5 and 2 that cost 2 / 0.1 each.
    assert row["interval_score"] == pytest.approx((7.5 + 20 * 2.5) / 3)
    # The fourth replicate has no partner.
    assert row["relative_efficiency"] == pytest.approx(12 / 10)


@pytest.mark.parametrize("truth_sd", [0, 0.6])
def test_every_monte_carlo_error_matches_the_spread_over_repeated_studies(truth_sd):
    rng = np.random.default_rng(4)
    studies = []
    for _ in range(600):
        truth = 1 + truth_sd * rng.standard_normal(250)
        error, other, jitter = rng.standard_normal((3, 250))
        se = 0.9 * np.exp(0.3 * jitter)
        reference = replicates(truth + 1.2 * error + 0.5 * other, truth=truth)
        own = replicates(truth + 0.7 + error, se, truth, seconds=se)
        studies.append(performance(own, reference=reference))
    table = pd.DataFrame(studies)
    for name in measures.MEASURES:
        assert table[f"{name}_mcse"].mean() == pytest.approx(table[name].std(), rel=0.1), name
    expected = {
        "mean": 1.7,
        "bias": 0.7,
        "median_bias": 0.7,
        "relative_bias": 0.7,
        "empirical_se": 1,
        "mean_se": 0.9 * np.exp(0.045),
        "median_se_ratio": 0.9,
        "mse": 1.49,
        "relative_efficiency": 1.69 / 1.49,
    }
    assert table[list(expected)].mean().to_dict() == pytest.approx(expected, abs=0.015)


def test_the_error_of_a_median_se_ratio_allows_for_ses_that_follow_the_estimates():
    rng = np.random.default_rng(5)
    draws = rng.standard_t(10, (600, 300))
    rows = [measures.median_se_ratio(replicates(each, 0.5 + abs(each))) for each in draws]
    values, errors = np.array(rows).T
    assert errors.mean() == pytest.approx(values.std(), rel=0.1)


def test_the_interval_score_is_that_of_a_normal_estimate_and_is_best_at_the_right_width():
    draws = norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    scores = [performance(replicates(draws, se))["interval_score"] for se in (0.9, 1, 1.1)]
    assert scores[1] == pytest.approx(4 * norm.pdf(1.96) / 0.05, rel=1e-3)
    assert np.argmin(scores) == 1


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(st.integers(0, 999))
def test_own_truths_give_the_measures_of_the_errors(seed):
    errors, others, truths, se = np.random.default_rng(seed).uniform(0.1, 2, (4, 15))
    fixed = [replicates(each, se) for each in (errors, others)]
    moved = [replicates(each + truths, se, truths) for each in (errors, others)]
    rows = [performance(own, reference=other) for own, other in (fixed, moved)]
    # These are about the estimate's distance from zero, and not from the truth.
    for name in rows[0].keys() - {"mean", "mean_mcse"}:
        if not name.startswith(("rejection_rate", "relative_bias")):
            assert rows[1][name] == pytest.approx(rows[0][name], nan_ok=True), name
    assert rows[1]["relative_bias"] == pytest.approx(errors.mean() / truths.mean())
    for name, difference in differences(*fixed).items():
        if name != "rejection_rate":
            assert differences(*moved)[name] == pytest.approx(difference), name


def test_own_truths_that_average_to_nothing_have_no_relative_bias():
    truths = np.random.default_rng(6).standard_normal(100)
    assert np.isnan(performance(replicates(truths + 1, truth=truths))["relative_bias"])


def test_an_unknown_truth_leaves_only_the_measures_that_need_none():
    row = performance(replicates([1, 2, 4], se=1, truth=np.nan))
    assert {name for name in measures.MEASURES if not np.isnan(row[name])} == {
        *("mean", "variance", "empirical_se", "variance_to_bound", "rejection_rate"),
        *("mean_se", "se_ratio", "median_se_ratio", "ci_width"),
    }


NORMAL = norm.ppf((np.arange(1000) + 0.5) / 1000)


def with_first(values, *first):
    return np.concatenate([first, np.broadcast_to(values, 1000)[len(first) :]])


@pytest.mark.parametrize(
    ("estimate", "se", "ratio", "wild"),
    [
        (with_first(NORMAL, 40, -90), 1, 0.306, 2),
        (NORMAL, with_first(1, 1, 2001), 3.0, 1),
        # Wild estimates with wild SEs: the mean SE falls short, though the squares keep up.
        (with_first(NORMAL, 40, -90), with_first(1, 40, 90), 0.345, 2),
    ],
)
def test_wild_replicates_are_found_behind_a_disagreement(estimate, se, ratio, wild):
    found = disagreement(replicates(estimate, se))
    assert (found.wild, found.wildest, found.average) == (wild, 2, "mean SE")
    assert (found.ratio, found.tame_ratio, found.coverage) == pytest.approx((ratio, 1, 0.95), 0.02)


@pytest.mark.parametrize(
    ("estimate", "se"),
    [
        (NORMAL, 1),
        (NORMAL + 3, 1),
        (with_first(NORMAL, 6), 1),
        # The SEs are too small or too large throughout, which one outlier does not explain.
        (with_first(NORMAL, 8), 0.5),
        (with_first(NORMAL, 8), 2),
        (np.zeros(1000), 0),
    ],
)
def test_no_disagreement_is_blamed_on_wild_replicates_without_cause(estimate, se):
    assert disagreement(replicates(estimate, se)) is None

from dataclasses import replace
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sptmle.sweep.plan.forecast import Forecast
from sptmle.sweep.plan.gaps import cut_by_cost, cut_by_size, find_gaps
from sptmle.sweep.store.blocks import read_cell
from sptmle.sweep.store.cells import whole_blocks

METHODS = ["hal", "tmle", "sptmle"]
edits = st.tuples(
    st.integers(1, 12),
    st.lists(st.sampled_from(range(len(METHODS))), min_size=1, unique=True),
    st.lists(st.sampled_from(["ate", "mean1", "risk_ratio"]), min_size=1, unique=True),
    st.integers(1, 12),
    st.sets(st.integers(0, 5)),
)


def rows_of(batch):
    estimates = [f"{estimand} {estimator.name}" for estimand, estimator, _ in batch.estimates]
    return list(product(batch.replicates, estimates))


@settings(max_examples=25)
@given(history=st.lists(edits, min_size=1, max_size=4))
def test_any_history_of_edits_and_interruptions_pays_for_each_row_once(
    make_study, store, tmp_path_factory, history
):
    whole = make_study(tmp_path_factory.mktemp("results"), estimators=METHODS)
    paid = set()
    for replicates, chosen, estimands, size, interrupted in history:
        estimators = tuple(whole.estimators[index] for index in chosen)
        study = replace(whole, replicates=replicates, estimators=estimators, estimands=estimands)
        wanted = [
            (replicate, f"{estimand} {each.name}")
            for estimand, replicate, each in product(
                estimands, range(1, replicates + 1), estimators
            )
        ]
        batches = cut_by_size(find_gaps(study), size)
        assert sorted(row for each in batches for row in rows_of(each)) == sorted({*wanted} - paid)
        drawn = [replicate for batch in batches for replicate in batch.replicates]
        assert len(drawn) == len(set(drawn)), "estimands share their samples"
        assert all(len(batch.replicates) <= size for batch in batches)

        for index in set(range(len(batches))) - interrupted:
            store(study.results, batches[index])
            paid.update(rows_of(batches[index]))
        found = []
        for block in whole_blocks(study):
            stored = read_cell(study.results, block)
            rows = [(row["replicate"], row["error"]) for row in stored.rows.to_pylist()]
            found += [rows[at] if at >= 0 else None for at in stored.positions.ravel()]
        assert found == [row if row in paid else None for row in wanted]


def test_entries_that_differ_only_by_name_are_computed_once(make_study, tmp_path):
    dgp = {"covariates": {"W": "normal(0, 1)"}, "treatment": "bernoulli(0.5)"}
    dgps = [dgp | {"name": name, "outcome": "normal(W, 1)"} for name in "ab"]
    study = make_study(tmp_path, dgps=dgps, estimators=["hal", {"name": "too", "method": "hal"}])
    (gap,) = find_gaps(study)
    assert len(gap.estimates) == 1


@pytest.mark.parametrize("replicates", [500, 100_000])
def test_a_cluster_gets_few_jobs_with_requests_that_follow_n(make_study, tmp_path, replicates):
    study = make_study(
        tmp_path,
        replicates=replicates,
        sample_sizes=[50, 100, 200, 500, 1000],
        dgps=["linear", "sinusoidal", "step"],
    )
    forecast = Forecast()
    batches = cut_by_cost(find_gaps(study), forecast.seconds, on_cluster=True)
    assert 15 <= len(batches) <= 200
    small, large = ([batch for batch in batches if batch.cell.n == n] for n in (50, 1000))
    for request in forecast.minutes_to_request, forecast.megabytes_to_request:
        assert request(small, 1) < request(large, 1) < request(large, 2) < request(large, 3)


def test_jobs_fit_their_requests_and_the_partition_by_the_measured_cost(make_study, tmp_path):
    gaps = find_gaps(make_study(tmp_path, replicates=1000, sample_sizes=[50, 200, 800]))
    forecast = Forecast()
    forecast.add(gaps[0], 10)
    forecast.add(gaps[2], 40)
    assert [forecast.seconds(gap) for gap in gaps] == pytest.approx([10_000, 20_000, 40_000])
    for batch in cut_by_cost(gaps, forecast.seconds, on_cluster=True):
        assert 60 * forecast.minutes_to_request([batch], 1) > 5 * forecast.seconds(batch)
    short = cut_by_cost(gaps, forecast.seconds, on_cluster=True, longest=80)
    assert max(map(forecast.seconds, short)) == pytest.approx(80)

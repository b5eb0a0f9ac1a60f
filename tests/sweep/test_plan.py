from dataclasses import replace
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sptmle.estimators.settings import METHODS
from sptmle.sweep.plan import megabytes_to_request, minutes_to_request, plan_blocks
from sptmle.sweep.store import cells_of, read_cell

edits = st.tuples(
    st.integers(1, 12),
    st.lists(st.sampled_from(range(len(METHODS))), min_size=1, unique=True),
    st.none() | st.integers(1, 6),
    st.sets(st.integers(0, 5)),
)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(history=st.lists(edits, min_size=1, max_size=4))
def test_any_history_of_edits_and_interruptions_pays_for_each_row_once(
    make_study, store, tmp_path_factory, history
):
    whole = make_study(tmp_path_factory.mktemp("results"), estimators=list(METHODS))
    (cell,) = cells_of(whole)
    paid = set()
    for replicates, chosen, block_size, interrupted in history:
        estimators = tuple(whole.estimators[index] for index in chosen)
        study = replace(whole, replicates=replicates, estimators=estimators, block_size=block_size)
        wanted = list(product(range(1, replicates + 1), (each.name for each in estimators)))
        blocks = plan_blocks(study)
        work = [list(product(b.replicates, (each.name for each in b.estimators))) for b in blocks]
        assert sorted(row for rows in work for row in rows) == sorted(set(wanted) - paid)
        assert all(len(block.replicates) <= (block_size or replicates) for block in blocks)

        for index in set(range(len(blocks))) - interrupted:
            store(study.results, blocks[index])
            paid.update(work[index])
        stored = read_cell(study.results, cell, replicates, estimators)
        rows = [(row["replicate"], row["error"]) for row in stored.rows.to_pylist()]
        found = [rows[at] if at >= 0 else None for at in stored.positions.ravel()]
        assert found == [row if row in paid else None for row in wanted]


def test_entries_that_differ_only_by_name_are_computed_once(make_study, tmp_path):
    dgp = {"covariates": {"W": "normal(0, 1)"}, "treatment": "bernoulli(0.5)"}
    dgps = [dgp | {"name": name, "outcome": "normal(W, 1)"} for name in "ab"]
    study = make_study(tmp_path, dgps=dgps, estimators=["hal", {"name": "too", "method": "hal"}])
    (block,) = plan_blocks(study)
    assert len(block.estimators) == 1


@pytest.mark.parametrize("replicates", [500, 100_000])
def test_a_cluster_gets_few_jobs_with_requests_that_follow_n(make_study, tmp_path, replicates):
    study = make_study(
        tmp_path,
        replicates=replicates,
        sample_sizes=[50, 100, 200, 500, 1000],
        dgps=["linear", "sinusoidal", "step"],
    )
    blocks = plan_blocks(study, on_cluster=True)
    assert 15 <= len(blocks) <= 200
    small, large = ([block for block in blocks if block.cell.n == n] for n in (50, 1000))
    for request in minutes_to_request, megabytes_to_request:
        assert request(small, 1) < request(large, 1) < request(large, 2) < request(large, 3)

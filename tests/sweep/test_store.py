import json
import shutil
from dataclasses import replace
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from sptmle.errors import InputError
from sptmle.sweep.gather.aggregate import aggregate
from sptmle.sweep.plan.gaps import cut_by_size, find_gaps
from sptmle.sweep.store.blocks import read_block

FORMAT_1 = Path(__file__).with_name("format-1")


def test_no_damage_to_a_file_passes_for_other_numbers(make_study, store, tmp_path):
    (block,) = find_gaps(make_study(tmp_path))
    path = store(tmp_path, block)
    whole, rows = path.read_bytes(), read_block(path, block.cell).rows
    for position in range(0, len(whole), 13):
        path.write_bytes(whole[:position])
        assert read_block(path, block.cell) is None
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 1]) + whole[position + 1 :])
        damaged = read_block(path, block.cell)
        assert damaged is None or damaged.rows == rows


def test_a_file_put_in_another_cell_does_not_count(make_study, store, tmp_path):
    study = make_study(tmp_path, sample_sizes=[50, 60])
    first, second = find_gaps(study)
    shutil.copy(store(tmp_path, first), store(tmp_path, second))
    assert find_gaps(study) == [second]


def test_a_newer_format_is_refused(make_study, store, tmp_path):
    study = make_study(tmp_path)
    path = store(tmp_path, *find_gaps(study))
    assert pq.read_metadata(path).metadata[b"format_version"] == b"1"
    pq.write_table(pq.read_table(path).replace_schema_metadata({"format_version": "2"}), path)
    with pytest.raises(InputError, match=r"format 2.*Upgrade sptmle"):
        find_gaps(study)


def test_provenance_lists_every_set_of_versions_behind_the_estimates(make_study, store, tmp_path):
    study = make_study(tmp_path)
    for block, numpy in zip(cut_by_size(find_gaps(study), 2), ["2.0", "2.1"], strict=True):
        store(tmp_path, block, {"numpy": numpy})
    aggregate(study)
    provenance = json.loads((tmp_path / "provenance.json").read_text())
    assert provenance["computed_with"] == [{"numpy": "2.0"}, {"numpy": "2.1"}]


def test_a_gap_is_never_aggregated(make_study, store, tmp_path):
    study = make_study(tmp_path)
    store(tmp_path, cut_by_size(find_gaps(study), 2)[0])
    with pytest.raises(InputError, match="removed or damaged"):
        aggregate(study)
    assert not list(tmp_path.glob("*.parquet"))


def test_results_of_format_1_open_and_count(make_study, tmp_path):
    """Never regenerate these files. The fingerprints are pinned so that numerics may change."""
    results = shutil.copytree(FORMAT_1, tmp_path / "results")
    study = make_study(results, seed=1, replicates=2, estimators=["tmle", "sptmle"])
    expected = json.loads((results / "expected.json").read_text())
    dgps, estimators = (
        tuple(replace(each, fingerprint=expected["fingerprints"][each.name]) for each in entries)
        for entries in (study.dgps, study.estimators)
    )
    study = replace(study, dgps=dgps, estimators=estimators)
    assert find_gaps(study) == []
    aggregate(study)
    estimates = pq.read_table(results / "estimates.parquet")
    assert estimates["estimate"].to_pylist() == expected["estimates"]
    assert estimates["seconds"].null_count == estimates["p_value"].null_count == 4

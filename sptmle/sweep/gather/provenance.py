"""provenance.json: where the results came from, and all that the report needs of the study."""

import json
from typing import Any

from sptmle.atomic import atomic_path
from sptmle.study.config import Study
from sptmle.study.plugins.function import UserFunction, plugins_in
from sptmle.sweep.store.blocks import FORMAT_VERSION
from sptmle.sweep.store.cells import Cell, entries_of, whole_blocks
from sptmle.sweep.store.revisions import Revisions, input_digests
from sptmle.sweep.store.stages import source_digest
from sptmle.sweep.store.truths import FIELDS, truth_key
from sptmle.sweep.store.versions import software_versions


def design_of(study: Study) -> dict[str, Any]:
    """What the final files show of the study, which is not where or how it runs."""
    return {
        "seed": study.seed,
        "estimand": study.estimands[0],
        "estimands": study.estimands,
        "estimand_details": study.estimand_details,
        "measures": study.measures,
        "figure": study.figure,
        "reference": study.reference,
        "replicates": study.replicates,
        "sample_sizes": sorted(study.sample_sizes),
        "dgps": [
            {
                "name": dgp.name,
                "family": dgp.family,
                "parameters": dgp.parameters,
                "definition": dgp.describe(),
            }
            for dgp in study.dgps
        ],
        "estimators": [estimator.provenance() for estimator in study.estimators],
    }


def study_digest(study: Study, revisions: Revisions) -> str:
    """It changes whenever the final files would, but for the replicates that are computed."""
    keys = [each.fingerprint for each in entries_of(study)]
    keys += sorted({truth_key(block.cell) for block in whole_blocks(study, {})})
    return source_digest([design_of(study), [[key, revisions.get(key)] for key in keys]])


def write_provenance(
    study: Study, truths: dict[str, dict[str, Any]], computed_with: list[dict[str, str]]
) -> None:
    design = design_of(study)
    cells: dict[tuple[str, str], list[Cell]] = {}
    for block in whole_blocks(study):
        cells.setdefault((block.cell.dgp.name, block.cell.estimand), []).append(block.cell)
    for dgp in design["dgps"]:
        ours = {name: _truths(cells[dgp["name"], name], truths) for name in study.estimands}
        dgp |= {field: ours[study.estimands[0]][field] for field in FIELDS} | {"truths": ours}
    of_plugins = {name: text for versions in computed_with for name, text in versions.items()}
    digests = input_digests(study)
    provenance = {
        "format_version": FORMAT_VERSION,
        "config": study.resolved(),
        **design,
        "versions": of_plugins | software_versions(),
        "computed_with": computed_with,
        "plugins": [_describe(plugin, study, digests) for plugin in _all_functions(study)],
    }
    with atomic_path(study.results / "provenance.json") as partial:
        partial.write_text(json.dumps(provenance, indent=2) + "\n")


def _truths(cells: list[Cell], truths: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """A DGP's truth for an estimand. If it differs by arm or by n, each is one of its `groups`."""
    keys = [truth_key(cell) for cell in cells]
    if len(set(keys)) == 1 and cells[0].arm is None:
        return truths[keys[0]]
    depends_on_n = len(set(keys)) > len({cell.arm for cell in cells})
    groups = [
        ({} if cell.arm is None else {"arm": cell.arm})
        | ({"n": cell.n} if depends_on_n else {})
        | truths[key]
        for key, cell in zip(keys, cells, strict=True)
        if depends_on_n or cell.n == cells[0].n
    ]
    is_precise = all(group["truth_precise"] for group in groups)
    return dict.fromkeys(FIELDS) | {"truth_precise": is_precise, "groups": groups}


def _all_functions(study: Study) -> list[UserFunction]:
    of_truths = [
        plugin
        for dgp in study.dgps
        for estimand in study.estimands
        for plugin in dgp.truth_plugins(estimand)
    ]
    return list(dict.fromkeys([*plugins_in(*study.dgps, *study.estimators), *of_truths]))


def _describe(
    plugin: UserFunction, study: Study, digests: dict[str, dict[str, str | None]]
) -> dict[str, Any]:
    users = [e.fingerprint for e in entries_of(study) if plugin in e.plugins]
    return {
        "plugin": plugin.reference,
        "fingerprint": plugin.fingerprint,
        "source": plugin.sources(),
        "data_files": {name: sha for key in users for name, sha in digests.get(key, {}).items()},
    }

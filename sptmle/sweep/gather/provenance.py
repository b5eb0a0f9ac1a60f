"""provenance.json: where a study's results came from."""

import json
import os
from typing import Any

from sptmle.atomic import atomic_path
from sptmle.study.config import Study
from sptmle.study.plugins.source import DataRecord, Plugin, changed_data, plugins_in
from sptmle.sweep.store.blocks import FORMAT_VERSION
from sptmle.sweep.store.versions import software_versions


def write_provenance(
    study: Study,
    truths: dict[tuple[str, str], dict[str, Any]],
    computed_with: list[dict[str, str]],
    data: DataRecord,
) -> None:
    provenance = {
        "format_version": FORMAT_VERSION,
        "config": study.resolved(),
        "seed": study.seed,
        "estimand": study.estimands[0],
        "estimands": study.estimands,
        "measures": study.measures,
        "replicates": study.replicates,
        "sample_sizes": sorted(study.sample_sizes),
        "versions": software_versions(),
        "computed_with": computed_with,
        "dgps": [
            {
                "name": dgp.name,
                "family": dgp.family,
                "parameters": dgp.parameters,
                "definition": dgp.describe(),
                **truths[dgp.name, study.estimands[0]],
                "truths": {estimand: truths[dgp.name, estimand] for estimand in study.estimands},
            }
            for dgp in study.dgps
        ],
        "estimators": [
            {"name": estimator.name, "definition": estimator.describe()}
            for estimator in study.estimators
        ],
        "plugins": [
            _describe(plugin, data) for plugin in plugins_in(*study.dgps, *study.estimators)
        ],
    }
    with atomic_path(study.results / "provenance.json") as partial:
        partial.write_text(json.dumps(provenance, indent=2) + "\n")


def _describe(plugin: Plugin, data: DataRecord) -> dict[str, Any]:
    return {
        "plugin": plugin.reference,
        "fingerprint": plugin.fingerprint,
        "source": {os.path.relpath(file.path, plugin.folder): file.source for file in plugin.files},
        "data_files": dict(sorted(data.get(plugin.fingerprint, {}).items())),
    }


def shows_other_data(study: Study) -> bool:
    """Whether the gathered estimates are of data files that have changed since."""
    try:
        described = json.loads((study.results / "provenance.json").read_bytes())["plugins"]
        data = {each["fingerprint"]: each["data_files"] for each in described}
    except (OSError, ValueError, KeyError, TypeError):
        return False  # The file's stamp finds it missing or altered.
    return bool(changed_data(plugins_in(*study.dgps, *study.estimators), data))

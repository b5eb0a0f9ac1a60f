"""Generated results folders, so that reporting is tested without running a study."""

import json
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

RATIOS = ("risk_ratio", "odds_ratio")


def noisy(rng, dgp, n, estimator, replicates, *_):
    """Normal estimates of 0.5 with a variance near the default bound over n."""
    se = np.sqrt(0.4 / n)
    estimate = 0.5 + se * rng.standard_normal(replicates)
    return {"estimate": estimate, "se": se * rng.uniform(0.8, 1.1, replicates)}


def write_results(
    folder,
    *,
    dgps=("linear",),
    sizes=(50,),
    estimators=("tmle", "sptmle"),
    replicates=20,
    estimand="mean1",
    measures=None,
    columns=noisy,
    groups=({},),
    **recorded,
):
    """A DGP is a name or a partial record. `columns` gives an estimator's columns in a cell.

    `estimand` is a name, for files as the first release wrote them, or a mapping from several
    names to what differs in their truths. `columns` then gets the estimand too, and may
    return None for no rows. Each of `groups` is like {"arm": "2", "truth": 3.0}. `columns` then
    gets the group as well. `recorded` goes into provenance.json.
    """
    several = isinstance(estimand, dict)
    estimands = estimand if several else {estimand: {}}
    folder.mkdir(parents=True, exist_ok=True)
    records = [_dgp_record({"name": dgp} if isinstance(dgp, str) else dgp) for dgp in dgps]
    provenance = {
        "format_version": 1,
        "config": {"dgps": [dgp["name"] for dgp in records], "estimators": list(estimators)},
        "seed": 7,
        "estimand": next(iter(estimands)),
        "replicates": replicates,
        "sample_sizes": list(sizes),
        "versions": {"sptmle": "0.1.0"},
        "dgps": records,
        "estimators": [{"name": name, "definition": {"method": name}} for name in estimators],
    } | recorded
    if several:
        provenance |= {"estimands": list(estimands), "measures": measures}
        for dgp in records:
            dgp["truths"] = {
                name: dgp | truth | {"groups": [dgp | truth | group for group in groups if group]}
                for name, truth in estimands.items()
            }
    (folder / "provenance.json").write_text(json.dumps(provenance))
    rng = np.random.default_rng(7)
    schema = _SCHEMA if several else _FIRST_SCHEMA
    with pq.ParquetWriter(folder / "estimates.parquet", schema) as writer:
        for dgp, n, (target, truth) in product(records, sizes, estimands.items()):
            keys = {"dgp": dgp["name"], "n": n, "estimand": target, "truth": (dgp | truth)["truth"]}
            parts = []
            for group, name in product(groups, estimators):
                more = [target] * several + [group] * bool(group)
                given = columns(rng, dgp["name"], n, name, replicates, *more)
                if given is not None:
                    values = keys | group | {"estimator": name} | given
                    parts.append(_table(values, replicates, schema))
            if parts:
                writer.write_table(pa.concat_tables(parts).sort_by("replicate"))
    return folder


def _dgp_record(given):
    return {
        "family": given["name"].split("[")[0],
        "parameters": {},
        "definition": {"A": "bernoulli(expit(W1 + 2*W2))", "Y": "bernoulli(expit(W1))"},
        "truth": 0.5,
        "truth_error": 1e-6,
        "truth_precise": True,
        "efficiency_bound": 0.4,
    } | given


_FIRST_SCHEMA = pa.schema(
    {
        **dict.fromkeys(["dgp", "estimator", "estimand", "error"], pa.string()),
        **dict.fromkeys(["n", "replicate", "steps", "basis_size"], pa.int64()),
        **dict.fromkeys(["separated", "converged"], pa.bool_()),
        **dict.fromkeys(["truth", "estimate", "se", "ci_low", "ci_high"], pa.float64()),
        **dict.fromkeys(["max_score", "max_score_ratio", "efficient_score"], pa.float64()),
        "min_propensity": pa.float64(),
    }
)
_SCHEMA = pa.schema(
    [
        *_FIRST_SCHEMA,
        *((name, pa.float64()) for name in ("p_value", "seconds")),
        *((name, pa.string()) for name in ("arm", "subgroup", "warnings")),
    ]
)


def _table(values, replicates, schema):
    values["replicate"] = np.arange(1, replicates + 1)
    if "se" in values and "ci_low" not in values:
        estimate, reach = np.asarray(values["estimate"]), 1.959963984540054 * np.array(values["se"])
        if values["estimand"] in RATIOS:
            values |= {"ci_low": estimate * np.exp(-reach), "ci_high": estimate * np.exp(reach)}
        else:
            values |= {"ci_low": estimate - reach, "ci_high": estimate + reach}
    columns = {name: values.get(name) for name in schema.names}
    return pa.table(
        {name: v if np.ndim(v) else [v] * replicates for name, v in columns.items()}, schema
    )


@pytest.fixture(scope="session")
def generate(tmp_path_factory):
    return lambda **study: write_results(tmp_path_factory.mktemp("results"), **study)

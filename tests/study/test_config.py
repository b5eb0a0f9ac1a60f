import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from jsonschema import Draft202012Validator

from sptmle.errors import InputError
from sptmle.estimators.settings import METHODS, SHARED, Settings, settings_of
from sptmle.study.config import load_study, resolve_study
from sptmle.study.file.schema import schema

TEXT = """\
results: résultats
replicates: 3
sample_sizes: [100, 50]
dgps: [linear, step]
estimators:
  - hal
  - {name: tight, method: sptmle, tolerance: 1e-3}
"""


def test_a_study_file_is_read_with_its_defaults(write):
    study = load_study(write("study.yaml", TEXT))
    assert (study.seed, study.block_size, study.dask) == (2025, None, {})
    assert (study.estimands, study.measures) == (("mean1",), None)
    assert study.sample_sizes == (50, 100)
    assert [dgp.name for dgp in study.dgps] == ["linear", "step"]
    assert study.estimators[1].settings.estimator == Settings("sptmle", tolerance=0.001).estimator


def test_the_resolved_study_is_a_study_file(write):
    study = load_study(write("study.yaml", TEXT), {"seed": 7})
    assert load_study(write("again.yaml", json.dumps(study.resolved()))) == study


def test_the_schema_agrees_with_the_library():
    Draft202012Validator.check_schema(schema())
    keys = set(schema()["$defs"]["estimator"]["properties"]) - {
        "name",
        "plugin",
        "options",
        "grid",
        "inputs",
        "analyse",
        "use_design",
        "missing",
    }
    assert keys == {"method", *SHARED}.union(*map(settings_of, METHODS.values()))


@pytest.mark.parametrize("given", [["risk_ratio", "ate"], "[risk_ratio, ate]"])
def test_estimands_and_measures_keep_their_order(study, given):
    several = study(estimand=given, measures=["coverage", "bias"])
    assert (several.estimands, several.measures) == (("risk_ratio", "ate"), ("coverage", "bias"))


def test_the_papers_study_loads_without_heavy_imports(write):
    code = (
        "import sys; from sptmle.study.config import load_study; load_study(sys.argv[1]);"
        "print({'numba', 'sklearn', 'pandas', 'scipy.stats', 'scipy.optimize'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, write("study.yaml", TEXT)]
    assert subprocess.check_output(command, text=True).strip() == "set()"


def test_overrides_may_be_text_and_merge_into_mappings(write):
    overrides = {
        "replicates": "1e3",
        "sample_sizes": "[20, 30]",
        "results": 2025,
        "dask": {"workers": "4"},
        "estimators": [{"method": "hal", "num_knots": ["10", "5"], "propensity_bound": "auto"}],
    }
    study = load_study(write("study.yaml", TEXT + "dask: {scheduler: there}"), overrides)
    assert (study.replicates, study.sample_sizes, study.results.name) == (1000, (20, 30), "2025")
    assert study.dask == {"scheduler": "there", "workers": 4}
    assert study.estimators[0].settings.changed()["num_knots"] == (10, 5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_files_saved_on_windows_give_the_same_study(write, tmp_path, encoding):
    path = tmp_path / "windows.yaml"
    path.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert load_study(path) == load_study(write("study.yaml", TEXT))


def test_plain_values_mean_what_they_look_like(write):
    text = TEXT.replace("résultats", "2025-01-02").replace("tight", "no") + "seed: 010"
    study = load_study(write("study.yaml", text))
    assert (str(study.results), study.estimators[1].name, study.seed) == ("2025-01-02", "no", 10)


def test_entries_can_share_keys_through_an_anchor(write):
    text = TEXT.replace("- {name", "- &base {name") + "  - {<<: *base, name: other, folds: 5}"
    other = load_study(write("study.yaml", text)).estimators[2]
    assert other.name == "other"
    assert other.settings.estimator == Settings("sptmle", tolerance=1e-3, folds=5).estimator


ALIAS_BOMB = "a0: &a0 [1]\n" + "".join(
    f"a{level + 1}: &a{level + 1} [{f'*a{level},' * 10}]\n" for level in range(10)
)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("- linear", "not a study file"),
        (TEXT + "replicates: 4", "line 8.*'replicates' is given twice"),
        (TEXT.replace("name: tight", "name: a, name: b"), "line 7.*'name' is given twice"),
        (TEXT.replace("50]", "50"), "invalid YAML.*from line 3"),
        (TEXT.replace("  - hal", "\t- hal"), "line 6.*not tabs"),
        (TEXT + "seed: !!python/object/apply:os.getpid []", "line 8: invalid YAML"),
        (TEXT.replace(": 3", ":\N{NO-BREAK SPACE}3"), "no-break spaces"),
        (TEXT + "seed: .inf", "seed must be a whole number"),
        (TEXT + "seed: 1e999", "seed must be a finite number"),
        (TEXT + "dask: &loop {slurm: *loop}", "dask: too large or too deeply nested"),
        pytest.param(TEXT + ALIAS_BOMB, "too large", id="alias bomb"),
        pytest.param("[" * 1000, "nested too deeply", id="deep"),
        (TEXT.encode("cp1252"), "line 1: this is not UTF-8"),
        (
            TEXT.replace("step]", "{name: d, covariates: {W: normal(0, 1)}}]"),
            "Put a formula in quotes",
        ),
    ],
)
def test_a_broken_file_is_explained(tmp_path, content, message):
    path = tmp_path / "study.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(InputError, match=message):
        load_study(path)


def test_a_missing_file_suggests_its_neighbour(write, tmp_path):
    write("study.yaml", TEXT)
    with pytest.raises(InputError, match=r"no study file.*'study.yaml'"):
        load_study(tmp_path / "stduy.yaml")
    with pytest.raises(InputError, match="Cannot read the study file"):
        load_study(tmp_path)


def test_a_study_inherits_no_required_key(tmp_path):
    with pytest.raises(InputError, match="missing results, sample_sizes, dgps, estimators"):
        resolve_study({"replicates": 1}, tmp_path)


def estimator(**keys):
    return {"estimators": ["hal", {"name": "mine", "method": "sptmle", **keys}]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"replicate": 5}, "unknown key 'replicate'. Did you mean 'replicates'"),
        ({"replicates": "many"}, "replicates must be a whole number, not 'many'"),
        ({"replicates": True}, "replicates must be a whole number"),
        ({"replicates": 2.5}, "replicates must be a whole number"),
        ({"replicates": 0}, "replicates must be at least 1"),
        ({"seed": 10**400}, "seed"),
        ({"results": " "}, "results must be visible text"),
        ({"sample_sizes": 50}, "sample_sizes must be a list"),
        ({"sample_sizes": [50, "50"]}, "sample_sizes lists 50 twice"),
        ({"sample_sizes": [50, -1]}, "sample_sizes, entry 2 must be at least 2"),
        ({"estimand": "ATE"}, "estimand.*Did you mean 'ate'"),
        (
            {"estimand": ["ate", "riskratio"]},
            "Unknown estimand 'riskratio'. Did you mean 'risk_ratio'",
        ),
        ({"estimand": ["ate", "ate"]}, "estimand lists 'ate' twice"),
        ({"estimand": "ate, att"}, "put several in brackets"),
        (estimator(tolerance=[1, 2]), "tolerance must be a number.*under `grid`"),
        ({"estimand": []}, "estimand must not be empty"),
        ({"measures": ["bias", "coverge"]}, "measures, entry 2.*Did you mean 'coverage'"),
        ({"measures": "bias"}, "measures must be a list"),
        ({"dask": {"worker": 2}}, "dask: unknown key 'worker'. Did you mean 'workers'"),
        ({"dgps": []}, "dgps must not be empty"),
        ({"dgps": ["liner"]}, "Unknown DGP 'liner'. Did you mean 'linear'"),
        ({"dgps": ["step", "step"]}, "dgps: duplicate name 'step'"),
        ({"dgps": [{"name": "d", "outcomes": "1"}]}, r"entry 1 \('d'\).*Did you mean 'outcome'"),
        ({"dgps": [{"name": "d", "outcome": "1"}]}, "DGP 'd': covariates is missing"),
        ({"dgps": [{"name": "d", "outcome": "1", "plugin": "a.py:f"}]}, "not both"),
        ({"estimators": ["sptlme"]}, "Unknown estimator 'sptlme'. Did you mean 'sptmle'"),
        ({"estimators": ["tmle", {"method": "tmle", "folds": 5}]}, "duplicate name 'tmle'"),
        ({"estimators": [{"name": "mine"}]}, "'mine' needs a method"),
        (estimator(name="two\nlines"), "name must be visible text"),
        (estimator(tolerence=1), r"entry 2 \('mine'\): unknown key.*'tolerance'"),
        (estimator(tolerance=-1), "'mine': tolerance must be a number above 0"),
        (estimator(variance="plug-in"), "'mine'.*Did you mean 'plugin'"),
        (estimator(options={"folds": 5}), "options is for plug-ins"),
        (estimator(basis="Spline"), "'mine': basis.*Did you mean 'SplineTransformer'"),
        (estimator(basis="sklearn.preprocessing.FunctionTransformer"), "Unknown transformer"),
        (estimator(basis={"transformer": "PCA", "options": {"whitten": 1}}), "mean 'whiten'"),
        (
            estimator(basis={"transformer": "PCA", "options": {"n_components": 9}}),
            "on DGP 'linear'",
        ),
    ],
)
def test_a_mistake_names_its_entry_and_the_fix(study, changes, message):
    with pytest.raises(InputError, match=message):
        study(**changes)


ANY_VALUE = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text("ahl1[{: ", max_size=4),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["name", "method", "plugin", "basis", 1]), inner)
    ),
    max_leaves=5,
)


@settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(key=st.sampled_from(list(schema()["properties"])), value=ANY_VALUE)
def test_any_value_is_refused_in_words_or_gives_a_valid_study(study, key, value):
    try:
        resolved = study(**{key: value}).resolved()
    except InputError:
        return
    Draft202012Validator(schema()).validate(json.loads(json.dumps(resolved, allow_nan=False)))


def test_an_estimators_fingerprint_follows_its_numbers_alone(study, monkeypatch):
    def fingerprint(entry):
        return study(estimators=[entry]).estimators[0].fingerprint

    plain, other = fingerprint("sptmle"), fingerprint("tmle")
    assert fingerprint({"name": "x", "method": "sptmle", "tolerance": 1, "folds": 10}) == plain
    assert fingerprint({"method": "sptmle", "outcome_fit": "by_arm"}) != plain
    assert fingerprint({"method": "sptmle", "basis": "PCA"}) != plain
    monkeypatch.setattr(METHODS["sptmle"], "version", 10**6)
    assert fingerprint("sptmle") != plain
    assert fingerprint("tmle") == other


def test_a_random_basis_is_seeded(study):
    basis = {"transformer": "RBFSampler", "options": {"n_components": "3"}}
    transformer = study(**estimator(basis=basis)).estimators[1].settings.changed()["basis"]
    first, second = (transformer.fit_transform(np.eye(2)) for _ in range(2))
    assert first.shape == (2, 3)
    np.testing.assert_array_equal(first, second)

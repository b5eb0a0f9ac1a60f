import pickle
from math import isnan

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from sptmle.errors import InputError
from sptmle.study.replicate import draw_sample

ENTRY = {
    "name": "real",
    "data": "cohort.csv",
    "treatment": "bernoulli(expit((age - 50)/20 - smoker))",
    "outcome": "normal(age + A*(`cost ($) # ^2` + 5*(city == 'São Paulo & co')), 2)",
}


@pytest.fixture
def cohort(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "age": rng.uniform(20, 80, 101).round(3),
            "city": rng.choice(["Bern", "Oslo", "São Paulo & co"], 101),
            "cost ($) # ^2": rng.lognormal(8, 1, 101).round(2),
            "smoker": rng.choice(["yes", "no"], 101),
        }
    )
    frame.to_csv(tmp_path / "cohort.csv", index=False)
    return frame


@pytest.fixture
def plasmode(study, cohort, tmp_path):
    def read(frame=None, **changes):
        if frame is not None:
            frame.to_csv(tmp_path / "cohort.csv", index=False)
        return study(dgps=[ENTRY | changes]).dgps[0]

    return read


def functions(cohort):
    """Each row's propensity and effect."""
    effect = cohort["cost ($) # ^2"] + 5 * (cohort.city == "São Paulo & co")
    return expit((cohort.age - 50) / 20 - (cohort.smoker == "yes")).to_numpy(), effect.to_numpy()


def test_a_sample_is_whole_rows_drawn_evenly_and_needs_no_file(plasmode, cohort, tmp_path):
    shipped = pickle.dumps(plasmode())
    (tmp_path / "cohort.csv").unlink()
    sample = draw_sample(1, pickle.loads(shipped), 20_200, 1)
    assert sample.covariates == ("age", "city", "city", "cost ($) # ^2", "smoker")
    rows = pd.Index(cohort.age).get_indexer(sample.W[:, 0])
    encoded = pd.get_dummies(cohort, drop_first=True, dtype=float).iloc[:, [0, 2, 3, 1, 4]]
    np.testing.assert_array_equal(sample.W, encoded.to_numpy()[rows])
    assert np.abs(np.bincount(rows, minlength=101) - 200).max() < 4 * np.sqrt(200)
    propensity, effect = functions(cohort)
    np.testing.assert_allclose(sample.oracle.propensity(), propensity[rows])
    np.testing.assert_allclose(np.diff(sample.oracle.outcome(), axis=0)[0], effect[rows])


@pytest.mark.parametrize("estimand", ["ate", "att", "atc"])
def test_the_truth_and_the_bound_are_exact_over_the_rows(plasmode, cohort, estimand):
    g, effect = functions(cohort)
    s = {"ate": np.ones(101), "att": g, "atc": 1 - g}[estimand]
    value = np.average(effect, weights=s)
    bound = np.mean(s**2 * 4 / (g * (1 - g)) + s * (effect - value) ** 2) / s.mean() ** 2
    truth = plasmode().truth(estimand, None, 50)
    assert (truth.value, truth.bound) == pytest.approx((value, bound), rel=1e-12)
    assert truth.precise


def test_noise_within_a_row_is_integrated(plasmode, cohort):
    noisy = plasmode(latent={"U": "uniform(0, age/50)"}, outcome="normal(A * U**2, 1)")
    truth = noisy.truth("ate", None, 50)
    assert abs(truth.value - ((cohort.age / 50) ** 2 / 3).mean()) <= truth.error <= 1e-4


def test_columns_that_are_not_listed_are_hidden(plasmode):
    partial = plasmode(covariates=["smoker", "age"])
    assert draw_sample(1, partial, 5, 1).covariates == ("age", "smoker")
    assert isnan(partial.truth("ate", None, 50).bound)


def test_covariates_may_be_formulas_of_the_columns(plasmode, cohort):
    derived = plasmode(covariates={"city": "city", "decade": "floor(age / 10)"})
    sample = draw_sample(1, derived, 50, 1)
    assert list(derived.process.covariates) == ["city=Oslo", "city=São Paulo & co", "decade"]
    np.testing.assert_array_equal(sample.W[:, 2], sample.oracle.outcome()[0] // 10)


def test_a_real_treatment_is_kept_and_is_no_covariate(plasmode, cohort):
    kept = plasmode(cohort.rename(columns={"smoker": "A"}), treatment="`A`")
    sample = draw_sample(1, kept, 50, 1)
    assert "A" not in sample.covariates
    smokers = cohort.smoker == "yes"
    np.testing.assert_array_equal(sample.A, np.isin(sample.W[:, 0], cohort.age[smokers]))
    assert kept.truth("att", None, 50).value == pytest.approx(functions(cohort)[1][smokers].mean())


def test_only_the_numbers_in_use_make_the_fingerprint(plasmode, cohort, tmp_path):
    first = plasmode(covariates=["age", "city"]).fingerprint
    cohort.iloc[:, ::-1].assign(comment="").to_parquet(tmp_path / "other.parquet")
    assert plasmode(data="other.parquet", covariates=["city", "age"]).fingerprint == first
    assert plasmode(covariates=["age"]).fingerprint != first
    cohort.loc[7, "cost ($) # ^2"] += 0.01
    assert plasmode(cohort, covariates=["age", "city"]).fingerprint != first


def test_rows_are_dropped_only_on_request_and_are_counted(plasmode, cohort):
    cohort.loc[[3, 4], "age"] = np.nan
    with pytest.raises(InputError, match=r"'real': data: .*'age'.*missing: drop"):
        plasmode(cohort)
    complete = plasmode(data={"file": "cohort.csv", "missing": "drop"})
    assert "Dropped 2 of 101 rows" in complete.describe()["data notes"]
    effect = functions(cohort.dropna())[1]
    assert complete.truth("ate", None, 50).value == pytest.approx(effect.mean(), rel=1e-12)


def test_a_code_for_missing_brings_a_warning_until_it_is_declared(study, plasmode, cohort):
    assert study(dgps=[ENTRY]).warnings == []
    cohort.loc[[3, 4], "age"] = 999
    plasmode(cohort)
    (warning,) = study(dgps=[ENTRY]).warnings
    assert "'age' has 999 in 2 rows" in warning and "file: ..., missing_codes:" in warning
    data = {"file": "cohort.csv", "missing": "drop", "missing_codes": {"age": [999]}}
    declared = study(dgps=[ENTRY | {"data": data}])
    assert (declared.warnings, declared.dgps[0].process.rows) == ([], 99)


def test_a_formula_is_tried_on_every_row(plasmode):
    frame = pd.DataFrame({"x": np.where(np.arange(30_000) == 12_345, -1, 1), "z": 0})
    with pytest.raises(InputError, match=r"outcome: it comes to log\(-1\)"):
        plasmode(frame, treatment="bernoulli(0.5)", outcome="log(x)")


def test_a_column_called_pi_is_never_taken_for_the_number(plasmode, cohort):
    with pytest.raises(InputError, match="pi is also a column"):
        plasmode(cohort.assign(pi=0.5), outcome="pi * A")
    assert plasmode(outcome="`pi` * A").truth("ate", None, 50).value == 0.5


def test_a_sheet_is_chosen_under_data(plasmode, cohort, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        cohort[:50].to_excel(book, sheet_name="2020", index=False)
        cohort.to_excel(book, sheet_name="2021", index=False)
    with pytest.raises(InputError, match=r"data: \{file: ..., sheet: "):
        plasmode(data="book.xlsx")
    assert plasmode(data={"file": "book.xlsx", "sheet": 2021}).fingerprint == plasmode().fingerprint


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": "chort.csv"}, "relative to the study file. Did you mean 'cohort.csv'"),
        ({"data": "~nobody-at-all/" + "x" * 300 + "/\0.csv"}, "there is no file"),
        ({"data": {"path": "cohort.csv"}}, "data: unknown key 'path'"),
        ({"data": {"file": "cohort.csv", "missing": "omit"}}, "Choose from 'refuse', 'drop'"),
        ({"plugin": "a.py:f"}, "not both"),
        ({"covariates": ["Age"]}, "covariates: the data have no column 'Age'. Did you mean 'age'"),
        ({"covariates": []}, "covariates must not be empty"),
        ({"covariates": ["smoker"], "treatment": "smoker"}, "smoker is the treatment"),
        ({"covariates": {"age": "age + 1"}}, "age is both a column of the data and a variable"),
        ({"latent": {"age": "1"}}, "age is both a column of the data and a variable"),
        ({"parameters": {"age": 1}}, "both a parameter and a column"),
        ({"covariates": ["age"], "outcome": "smokr"}, "outcome: unknown name.*mean 'smoker'"),
        ({"outcome": "`cost ($)`"}, r"Choose from .*'`cost \(\$\) # \^2`'"),
        ({"outcome": "cost ($) + A"}, "backticks"),
        ({"outcome": "2 * city"}, "city holds categories.*city == 'Bern'"),
        ({"outcome": "city == 1"}, "city has no category 1. Choose from 'Bern'"),
        ({"outcome": "city == 'oslo'"}, "Did you mean 'Oslo'"),
        ({"outcome": "city == Oslo"}, "unknown name 'Oslo'"),
        ({"outcome": "smoker == 'yes'"}, "yes and true are read as 1"),
    ],
)
def test_a_mistake_names_the_fix(plasmode, changes, message):
    with pytest.raises(InputError, match=message):
        plasmode(**changes)


@pytest.mark.parametrize(
    ("column", "message"), [("id", "looks like an ID.*List the covariates"), ("Y", "real_Y")]
)
def test_a_column_that_is_no_covariate_must_be_left_out(plasmode, cohort, column, message):
    with pytest.raises(InputError, match=message):
        plasmode(cohort.assign(**{column: range(101)}))
    assert plasmode(covariates=["age"]).shape(50)[1] == 1


def test_a_column_of_text_can_stratify_a_trial(plasmode):
    trial = plasmode(
        treatment="bernoulli(0.5)", randomization={"block_size": 2, "strata": ["city"]}
    )
    arms = trial.draw(1, 300).table().groupby("stratum").A
    assert arms.ngroups == 3 and (abs(2 * arms.sum() - arms.size()) <= 1).all()

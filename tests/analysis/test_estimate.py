import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import PolynomialFeatures
from sklearn.svm import LinearSVC

import sptmle
from sptmle.analysis.arguments.sizing import choose_sizing
from sptmle.cli.main import main
from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.records import Sample
from sptmle.estimators.run import run_estimator
from sptmle.study.config import load_study

ROOT = Path(__file__).parents[2]
# scikit-learn 1.10 deprecates the only way to switch the penalty off that 1.7 has too.
pytestmark = pytest.mark.filterwarnings("error", "ignore:'C' was deprecated")


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    W1, W2 = rng.uniform(-1, 1, (2, 120))
    A = rng.binomial(1, expit(0.5 * W1))
    return pd.DataFrame({"W1": W1, "W2": W2, "A": A, "Y": A + W1 + W2**2 + rng.normal(size=120)})


def row(frame, **options):
    return sptmle.estimate(frame, outcome="Y", treatment="A", **options).to_frame().iloc[0]


@pytest.mark.parametrize("number", [0, 1])
def test_reproduces_the_r_package_tmle(reference, number):
    case = reference("tmle.json")[number]
    estimands = [key for key, value in case.items() if isinstance(value, dict)]
    assert len(estimands) >= 3
    for estimand in estimands:
        result = row(
            pd.DataFrame({"Y": case["Y"], "A": case["A"]}),
            estimand=estimand,
            estimators=["tmle"],
            variance="influence",
            propensity=case["g"],
            propensity_bound=0,
            outcome_predictions=(case["Q0"], case["Q1"]),
        )
        assert result.estimate == pytest.approx(case[estimand]["estimate"], abs=1e-6)
        assert result.se == pytest.approx(case[estimand]["se"], abs=1e-6)


def test_the_hal_basis_is_the_estimator_of_the_coverage_study(frame):
    studied = load_study(ROOT / "config" / "coverage.yaml").estimators[0].settings
    sample = Sample(frame[["W1", "W2"]].to_numpy(), frame.A.to_numpy(float), frame.Y.values, False)
    expected = run_estimator(NuisanceFits(sample, seed=0), "ate", studied)
    assert row(frame, basis="hal").to_dict() == {"estimator": "sptmle", "estimand": "ate"} | {
        name: getattr(expected, name) for name in ("estimate", "se", "ci_low", "ci_high", "p_value")
    } | {"method": "sptmle"}


def test_the_default_is_auto_and_gives_way_to_what_needs_hal(frame):
    assert row(frame).equals(row(frame, outcome_model="auto"))
    assert "leave-one-out weights" in sptmle.estimate(frame, "Y", "A").notes[1]
    for options in {"max_degree": 1}, {"estimators": ["relaxed_hal"]}:
        assert row(frame, **options).equals(row(frame, basis="hal", **options))


def test_the_interval_and_the_p_value_agree(frame):
    frame["Y"] -= 0.7 * frame.A
    assert row(frame, level=1 - row(frame).p_value).ci_low == pytest.approx(0, abs=1e-9)


def test_three_ways_to_give_a_logistic_propensity(frame):
    model = LogisticRegression(C=1e12, tol=1e-12)
    by_name, by_model = (row(frame, propensity=source).estimate for source in ("glm", model))
    assert not hasattr(model, "coef_")
    W = frame[["W1", "W2"]]
    by_array = row(frame, propensity=model.fit(W, frame.A).predict_proba(W)[:, 1]).estimate
    assert [by_model, by_array] == pytest.approx([by_name] * 2, abs=1e-5)


def test_a_random_classifier_is_seeded(frame):
    forest = RandomForestClassifier(10, min_samples_leaf=20)
    assert row(frame, propensity=forest).equals(row(frame, propensity=forest))


def test_a_transformers_relaxed_fit_is_least_squares_in_each_arm(frame):
    design = PolynomialFeatures().fit_transform(frame[["W1", "W2"]])
    arms = [np.linalg.lstsq(design[a == frame.A], frame.Y[a == frame.A])[0] for a in (0, 1)]
    result = row(frame, basis=PolynomialFeatures(), estimators=["relaxed_hal"])
    assert result.estimate == pytest.approx(np.mean(design @ (arms[1] - arms[0])))


def test_supplied_values_lose_the_dropped_rows_too(frame):
    g = expit(0.5 * frame.W1)
    holed = frame.assign(W2=frame.W2.mask(frame.index < 3))
    assert row(holed, propensity=g, missing="drop").equals(row(frame[3:], propensity=g[3:]))


def test_poor_overlap_is_counted_and_warned_of(frame, tmp_path):
    frame["A"] = (frame.W1 + frame.W2 > 0) * 1
    with pytest.warns(UserWarning, match="Overlap is poor"):
        result = sptmle.estimate(frame, outcome="Y", treatment="A")
    bound = 5 / (np.sqrt(120) * np.log(120))
    bounded = (np.minimum(result.propensity, 1 - result.propensity) < bound).sum()
    assert result.diagnostics.bounded_propensities[0] == bounded > 50
    assert "Overlap is poor" in str(result)
    result.plot_overlap(tmp_path / "overlap.png")
    assert (tmp_path / "overlap.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimand": "ATT"}, "Did you mean 'att'"),
        ({"estimand": "odds_ratio"}, "binary outcome"),
        ({"estimators": ["sptlme"]}, "Did you mean 'sptmle'"),
        ({"estimators": ["tmle_irls"]}, "for studies"),
        ({"estimators": []}, "empty"),
        ({"variance": "delta"}, "'delta' is not for sptmle"),
        ({"level": 95}, "level"),
        ({"seed": -1}, "seed"),
        ({"propensity": "gml"}, "Did you mean 'glm'"),
        ({"propensity": [0.5] * 3}, "120 rows"),
        ({"propensity": [1.5] * 120}, "between 0 and 1"),
        ({"propensity": pd.Series(0.5, range(119, -1, -1))}, "another order"),
        ({"propensity": LinearSVC()}, "predict_proba"),
        ({"propensity_bound": 0.7}, "propensity_bound"),
        ({"outcome_predictions": [0.0] * 120}, "pair"),
        ({"outcome_predictions": ([np.nan] * 120,) * 2}, "missing"),
        (
            {"outcome_predictions": ([0] * 120,) * 2, "estimators": ["sptmle"]},
            "Add 'tmle' or 'aipw'",
        ),
        ({"basis": PolynomialFeatures}, "instance"),
    ],
)
def test_a_bad_argument_is_explained(frame, options, message):
    with pytest.raises(sptmle.InputError, match=message):
        row(frame, **options)


def test_large_data_get_a_smaller_basis_and_say_so():
    assert choose_sizing(200, 20) == (2, None, 10)
    assert choose_sizing(100_000, 20).max_degree == 1
    rng = np.random.default_rng(0)
    W, A = rng.normal(size=6000), rng.integers(2, size=6000)
    frame = pd.DataFrame({"W": W, "A": A, "Y": W + 2 * A + rng.normal(size=6000)})
    result = sptmle.estimate(frame, outcome="Y", treatment="A", basis="hal")
    assert "quantile knots" in str(result)
    assert result.to_frame().estimate[0] == pytest.approx(2, abs=0.1)


def test_the_command_gives_the_calls_answer(frame, tmp_path, capsys):
    frame.to_csv(tmp_path / "data.csv")
    command = ["estimate", str(tmp_path / "data.csv"), "--outcome", "Y", "--treatment", "A"]
    assert main([*command, "--format", "json", "--estimators", "sptmle,hal"]) == 0
    output = capsys.readouterr()
    first, second = json.loads(output.out)
    assert first == row(frame).to_dict()
    assert second["se"] is None
    assert "note" in output.err

    assert main([*command, "--covariates", "W1", "W3"]) == 2
    output = capsys.readouterr()
    assert (output.out, "W3" in output.err) == ("", True)

"""Several arms, subgroups, times and designs, as an analyst asks for them."""

import json
import pickle
import re
import shlex
from html import unescape

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit
from sklearn.ensemble import StackingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV

import sptmle
from sptmle.cli.main import main

pytestmark = pytest.mark.filterwarnings("error")

GLM = {"outcome_model": "glm", "propensity": "glm"}
PLAIN = {"estimators": "difference", "propensity": "glm"}
NUMBERS = ["estimate", "se", "ci_low", "ci_high", "p_value"]


@pytest.fixture
def frame():
    rng, n = np.random.default_rng(0), 450
    x, sex = rng.normal(size=n), rng.choice(["f", "m"], n)
    dose, A = rng.choice(["none", "low", "high"], n), rng.binomial(1, expit(0.6 * x))
    Y = x + (dose == "high") + A * (1 + (sex == "m")) + rng.normal(size=n)
    ends, lost = rng.exponential(np.exp(0.5 * A - 0.4 * x)), rng.exponential(3, n)
    columns = {"x": x, "sex": sex, "dose": dose, "A": A, "Y": Y, "ill": 1 * (Y > 1)}
    return pd.DataFrame(columns | {"years": np.minimum(ends, lost), "died": 1 * (ends < lost)})


def fit(frame, outcome="Y", treatment="A", **options):
    return sptmle.estimate(frame, outcome, treatment, **{"covariates": ["x"]} | options)


def page(result, folder):
    result.report(folder / "out.html")
    return (folder / "out.html").read_text(encoding="utf-8")


def test_the_default_keeps_its_label_and_says_what_it_is(frame, tmp_path):
    result = fit(frame, estimators=["sptmle", "tmle", "tilted_tmle"])
    table = result.to_frame()
    assert list(table) == ["estimator", "estimand", *NUMBERS, "method"]
    assert table.estimator.tolist() == ["sptmle", "tmle", "tilted_tmle"]
    assert table.method.tolist() == ["tilted_tmle", "weighted_tmle", "tilted_tmle"]
    assert table.estimate[0] == table.estimate[2]
    for text in " ".join(str(result).split()), page(result, tmp_path):
        assert "--basis hal" in text
        assert "score-preserving" not in text.lower()
    true = fit(frame, **GLM)
    assert "We used score-preserving" in page(true, tmp_path)
    assert "--basis hal" not in str(true)


def test_a_list_of_estimands_gives_each_ones_row(frame):
    names = ["odds_ratio", "att", "ato", "mean0"]
    together = fit(frame, "ill", estimand=names, **GLM)
    apart = pd.concat(fit(frame, "ill", estimand=name, **GLM).to_frame() for name in names)
    pd.testing.assert_frame_equal(together.to_frame(), apart.reset_index(drop=True))
    assert together.unadjusted.estimand.tolist() == names


def test_a_binary_outcome_leads_with_the_arms_and_shows_both_scales(frame):
    result = fit(frame, "ill", estimand="att", **GLM)
    text, (control, treated) = str(result), result.means.estimate
    events = frame.ill[frame.A == 1]
    assert treated == pytest.approx(events.mean(), abs=0.003)
    assert re.search(rf"\n  treated +{len(events)} +{events.sum()} .* {treated:.3f} \(", text)
    ratio = re.search(r"Risk ratio among the treated\n.*\n +sptmle +(\S+)", text)[1]
    assert float(ratio) == pytest.approx(treated / control, abs=1e-3)
    titles = "Arms", "Risk difference", "Risk ratio", "Overlap", "Notes", "Solver"
    assert sorted(titles, key=text.index) == list(titles)
    assert len(result.to_frame()) == 1


def test_influence_values_are_those_of_aipw(frame):
    frame = frame.set_axis(frame.index + 100)
    g, q0, q1 = expit(0.6 * frame.x), frame.x, frame.x + 1.5
    given = {"propensity": g, "outcome_predictions": (q0, q1), "propensity_bound": 0}
    result = fit(frame, estimators="aipw", variance="influence", **given)
    terms = q1 - q0 + frame.A * (frame.Y - q1) / g - (1 - frame.A) * (frame.Y - q0) / (1 - g)
    pd.testing.assert_series_equal(result.influence["aipw"], (terms - terms.mean()).rename("aipw"))


def test_several_arms_agree_with_a_regression_on_their_indicators(frame):
    result = fit(frame, treatment="dose", control="none", **PLAIN)
    table, regression = result.to_frame(), smf.ols("Y ~ C(dose, Treatment('none'))", frame)
    regression = regression.fit(cov_type="HC2")
    limits = ["simultaneous_low", "simultaneous_high"]
    assert list(table) == ["estimator", "estimand", "arm", *NUMBERS, *limits, "method"]
    assert table.arm.tolist() == ["high", "low"]
    assert table.estimate.tolist() == pytest.approx(regression.params[1:].tolist())
    means = result.means.set_index("arm").estimate
    assert means.to_dict() == pytest.approx(frame.groupby("dose").Y.mean().to_dict())
    assert result.tests.statistic.item() == pytest.approx(2 * regression.fvalue, rel=0.02)
    # Dunnett's critical value for two comparisons is 2.21.
    critical = (table.simultaneous_high - table.estimate) / table.se
    assert critical.tolist() == pytest.approx([2.22] * 2, abs=0.02)
    assert result.propensity.sum(axis=1) == pytest.approx(1)
    assert result.balance.arm.tolist() == ["high", "low"]


def test_subgroups_agree_with_a_regression_with_an_interaction(frame, tmp_path):
    result = fit(frame, by="sex", **PLAIN)
    table, regression = result.to_frame(), smf.ols("Y ~ A * sex", frame).fit(cov_type="HC2")
    assert list(table) == ["estimator", "estimand", "subgroup", *NUMBERS, "method"]
    assert table.subgroup.tolist() == ["f", "m"]
    expected = regression.params[["A", "A:sex[T.m]"]].cumsum()
    assert table.estimate.tolist() == pytest.approx(expected.tolist())
    test = result.tests.set_index("test").statistic["interaction"]
    assert test == pytest.approx(regression.tvalues["A:sex[T.m]"] ** 2, rel=0.01)
    assert page(result, tmp_path).count('<circle class="estimate"') == 2


def test_a_subgroup_without_events_does_not_take_the_others_with_it(frame, tmp_path):
    frame.loc[(frame.sex == "f") & (frame.A == 0), "ill"] = 0
    with pytest.warns(UserWarning) as caught:
        result = fit(frame, "ill", by="sex", estimand="risk_ratio", **PLAIN)
    assert any("subgroup 'f' has no risk_ratio" in str(each.message) for each in caught)
    assert result.to_frame().estimate.isna().tolist() == [True, False]
    assert result.tests.empty
    assert not re.search(r"\bnan\b", page(result, tmp_path))


def test_unadjusted_curves_are_kaplan_and_meiers_and_survive_pickling(frame, tmp_path):
    result = fit(frame, "died", time="years", horizon=1.5, estimand=["ate", "rmst"], **PLAIN)
    result = pickle.loads(pickle.dumps(result))
    for label, curve in result.curves.groupby("arm"):
        rows = frame[int(label) == frame.A]
        product_limit = sm.SurvfuncRight(rows.years, rows.died)
        places = np.searchsorted(product_limit.surv_times, curve.time, "right")
        assert curve.risk.to_numpy() == pytest.approx(
            1 - np.append(1, product_limit.surv_prob)[places]
        )
    last = result.curves.groupby("arm").risk.last()
    assert result.to_frame().estimate[0] == pytest.approx(last["1"] - last["0"])
    assert result.e_values.e_value.notna().tolist() == [True, False]
    shown = page(result, tmp_path)
    assert shown.count('class="band"') == 2
    assert "censoring is unrelated to the outcome" in shown


def test_a_horizon_that_few_reach_is_warned_of(frame):
    horizon = frame[frame.A == 1].years.nlargest(4)[2:].mean()
    with pytest.warns(UserWarning, match="[Tt]he treated arm has 3 rows still followed"):
        fit(frame, "died", time="years", horizon=horizon, **PLAIN)


def test_a_trial_says_nothing_of_overlap_or_confounding(frame, tmp_path):
    frame["A"] = frame.index % 2
    for covariates in ["x"], []:
        result = fit(frame, randomized=True, propensity=0.5, covariates=covariates)
        assert (result.propensity == 0.5).all()
        for text in str(result), result._repr_html_(), page(result, tmp_path):
            assert not re.search("overlap|confound|E-value", text, re.IGNORECASE)


def test_known_chances_are_matched_to_the_arms_and_to_the_data(frame):
    options = {"treatment": "dose", "control": "none", "estimators": "ipw", "randomized": True}
    chances = {"low": 0.3, "high": 0.34, "none": 0.36}
    assert fit(frame, propensity=chances, **options).propensity[0] == pytest.approx(
        [0.36, 0.34, 0.3]
    )
    assert fit(frame, propensity=0.33, **options).propensity == pytest.approx(1 / 3)
    with pytest.raises(sptmle.InputError, match="must add up to 1"):
        fit(frame, propensity=0.5, **options)
    with pytest.warns(UserWarning, match="propensities average 0.8, but"):
        fit(frame, propensity=0.8, estimators="ipw")


def test_a_small_arm_is_not_poor_overlap_and_both_arms_show(frame):
    frame["A"] = 1 * (frame.index % 30 == 0)
    axes = fit(frame, **GLM).plot_overlap().axes[0]
    assert [abs(bars.get_data().values.sum()) for bars in axes.patches] == pytest.approx([100, 100])


def test_the_warning_of_poor_overlap_advises_an_estimand_that_has_none(frame):
    frame["A"] = 1 * (frame.x + 0.4 * np.random.default_rng(1).normal(size=len(frame)) > 0)
    with pytest.warns(UserWarning, match="Overlap is poor.*--estimand ato"):
        fit(frame, estimators="aipw", **GLM)
    # Overlap weights from a logistic propensity balance its covariates exactly.
    result = fit(frame, estimators="aipw", estimand="ato", **GLM)
    assert result.balance.smd_after.item() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("treated", [0, 1])
def test_the_e_value_at_a_risk_differences_limit_is_that_of_the_r_package(treated):
    table = pd.DataFrame({"A": [1, 1, 0, 0], "Y": [1, 0, 1, 0], "n": [40, 160, 2, 48]})
    with pytest.warns(UserWarning, match="2 events in 50 rows"):
        result = sptmle.estimate(
            table,
            "Y",
            "A",
            counts="n",
            treated=treated,
            estimators="difference",
            variance="influence",
        )
    assert result.e_values.iloc[0, 2:].tolist() == pytest.approx([9.47, 3.37], abs=0.01)


def test_targeting_that_runs_away_is_warned_of_and_a_large_sound_correction_is_not(frame):
    # No treated row holds back the fluctuation where H is a thousand.
    g = np.where(frame.index < 40, 0.001, 0.5)
    frame["A"] = (frame.index >= 40) * (frame.index % 2)
    options = {"outcome_predictions": (0 * frame.x, 0 * frame.x), "propensity_bound": 0}
    with pytest.warns(UserWarning):
        wild = fit(frame.assign(Y=frame.x + 0.5 * frame.A), propensity=g, **options)
    assert "may have run away" in wild.warnings[-1]
    assert wild.to_frame().estimate[0] > 0.7
    frame["A"] = frame.index % 2
    sound = fit(frame.assign(Y=frame.x + 2 * frame.A), propensity=0.5, **options).to_frame().iloc[0]
    assert sound.estimate > 10 * sound.se
    assert sound.ci_low < 2 < sound.ci_high


def test_balance_is_of_observed_values(frame, tmp_path):
    frame["sex"] = frame.sex.mask(frame.index % 3 == 0)
    frame["x"] = (50 + 10 * frame.x).mask(frame.index % 7 == 0)
    result = fit(frame, covariates=["x", "sex"], missing="adjust", **GLM)
    rows, shown = frame[frame.A == 1], page(result, tmp_path)
    men = rows.sex.dropna() == "m"
    expected = {"x": rows.x.mean(), "x (missing)": rows.x.isna().mean(), "sex=m": men.mean()}
    expected["sex (missing)"] = rows.sex.isna().mean()
    assert result.balance.set_index("covariate").mean_treated.to_dict() == pytest.approx(expected)
    assert f"{men.sum()} ({men.mean():.1%})" in shown
    assert f"{rows.x.mean():.1f} ({rows.x.std():.1f})" in shown


def test_meta_estimators_are_learners_under_weights(frame):
    frame["w"] = 1 + frame.index % 3
    search = GridSearchCV(LogisticRegression(), {"C": [1e6]}, cv=2)
    stack = StackingClassifier([("one", LogisticRegression())], cv=2)
    found = [
        fit(frame, weights="w", estimators="ipw", propensity=x) for x in ("glm", search, stack)
    ]
    assert found[1].propensity == pytest.approx(found[0].propensity, abs=1e-3)
    assert np.corrcoef(found[2].propensity, found[0].propensity)[0, 1] > 0.99


def test_the_pages_call_reproduces_it(frame, tmp_path):
    names = pd.Index(["x", "sex"])
    g = expit(0.6 * frame.x).to_numpy()
    result = fit(
        frame,
        covariates=names,
        estimand=iter(["att", "ate"]),
        propensity=g,
        seed=np.int64(3),
        outcome_model="glm",
        estimators="aipw",
        cross_fit={"folds": 3, "repeats": 2},
    )
    call = unescape(re.search("<pre>(.*)</pre>", page(result, tmp_path), re.DOTALL)[1])
    again = eval(call, {"sptmle": sptmle, "frame": frame, "propensity": g})
    pd.testing.assert_frame_equal(again.to_frame(), result.to_frame())


def test_the_pages_command_reproduces_it_and_labels_stay_text(frame, tmp_path, capsys):
    data, report, curves = (tmp_path / name for name in ("my data.csv", "out.html", "curves.csv"))
    frame.replace({"low": "=1+1", "high": "<b>$x$"}).to_csv(data, index=False)
    flags = "--outcome died --time years --horizon 1 --treatment dose --control none --randomized"
    flags += " --covariates x --estimand ate,rmst --estimators aipw --basis glm --propensity 0.33"
    outputs = ["--report", str(report), "--curves", str(curves), "--format", "json"]
    assert main(["estimate", str(data), *flags.split(), *outputs]) == 0
    first, shown = capsys.readouterr(), report.read_text("utf-8")
    assert "Joint test" in first.err
    assert "<b>" not in shown
    assert set(pd.read_csv(curves).arm) == {"none", "'=1+1", "<b>$x$"}
    command = unescape(re.search("<pre>(.*)</pre>", shown, re.DOTALL)[1]).replace("\\\n", "")
    assert main([*shlex.split(command)[1:], "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out) == json.loads(first.out)


def test_the_file_may_follow_the_estimand(frame, tmp_path, capsys):
    frame[["Y", "A"]].to_csv(data := tmp_path / "data.csv", index=False)
    command = ["estimate", "--outcome", "Y", "--treatment", "A", "--estimand", "att"]
    assert main([*command, str(data), "--format", "csv"]) == 0
    assert "sptmle,att," in capsys.readouterr().out
    assert main(command) == 2
    assert "Name the data file" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimand": []}, "estimand is empty"),
        ({"estimand": ["ate", "rmst"]}, "--time"),
        ({"propensity": 1}, "below 1"),
        ({"by": "sex", "estimators": "tmle2"}, "not for subgroups"),
        ({"treatment": "dose", "control": "none", "estimand": "att"}, "two arms at a time"),
        ({"treatment": "dose", "control": "none", "propensity": {"low": 1}}, "each arm"),
    ],
)
def test_a_question_that_cannot_be_put_is_explained(frame, options, message):
    with pytest.raises(sptmle.InputError, match=message):
        fit(frame, **options)

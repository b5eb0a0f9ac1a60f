import html
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

import sptmle
from sptmle.analysis.findings import Finding
from sptmle.analysis.review import e_values as sensitivity
from sptmle.analysis.review.overlap import Overlap
from sptmle.estimators.estimands import DEFINITIONS
from sptmle.estimators.fitting.propensity import Propensity
from sptmle.estimators.records import Estimate, Sample

pytestmark = pytest.mark.filterwarnings("error")

MARKUP = "</style></svg><script>alert(1)</script>"


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    age, site = rng.normal(size=400), rng.choice(["a", "b", "c"], 400)
    A = rng.binomial(1, expit(0.5 * age + 0.8 * (site == "a") - 0.5))
    Y = rng.binomial(1, expit(A + 0.5 * age - 1))
    return pd.DataFrame({"age": age, "site": site, "A": A, "Y": Y, "w": rng.integers(1, 4, 400)})


def fit(frame, covariates=("age", "site"), **options):
    options = {"estimators": ["ipw"], "propensity": "glm"} | options
    return sptmle.estimate(frame, outcome="Y", treatment="A", covariates=covariates, **options)


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def page(result, folder):
    result.report(folder / "out.html")
    return (folder / "out.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("estimand", ["ate", "att", "atc"])
def test_balance_follows_its_definition(frame, estimand):
    result = fit(frame, estimand=estimand)
    g, treated = result.propensity, frame.A == 1
    weights = {"ate": 1, "att": g, "atc": 1 - g}[estimand] / np.where(treated, g, 1 - g)
    balance = result.balance.set_index("covariate")
    assert balance.index.tolist() == ["age", "site=a", "site=b", "site=c"]
    for name, x, ddof in ("age", frame.age, 1), ("site=a", (frame.site == "a") * 1.0, 0):
        one, zero = x[treated].var(ddof=ddof), x[~treated].var(ddof=ddof)
        spread = np.sqrt({"ate": (one + zero) / 2, "att": one, "atc": zero}[estimand])
        after = sm.WLS(x, sm.add_constant(frame.A), weights).fit().params["A"]
        means = x[treated].mean(), x[~treated].mean()
        expected = [*means, (means[0] - means[1]) / spread, after / spread]
        assert balance.loc[name].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("estimand", ["ate", "att", "atc"])
def test_a_saturated_propensity_balances_a_weighted_survey_exactly(frame, estimand):
    weighted = fit(frame, ["site"], estimand=estimand, weights="w").balance
    repeated = fit(frame.loc[frame.index.repeat(frame.w)], ["site"], estimand=estimand).balance
    assert weighted.smd_before.abs().max() > 0.2
    assert weighted.smd_after.tolist() == pytest.approx([0, 0, 0], abs=1e-6)
    pd.testing.assert_frame_equal(weighted, repeated, atol=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_covariate_without_spread_in_an_arm_is_still_compared(frame, tmp_path):
    frame["rare"] = (frame.A == 0) & (frame.age > 1)
    result = fit(frame, ["rare"], estimand="att")
    share = frame.rare[frame.A == 0].mean()
    assert result.balance.smd_before[0] == pytest.approx(-share / np.sqrt(share * (1 - share) / 2))
    assert not re.search(r'"[^"]*\b(nan|inf)\b', page(result, tmp_path))


@pytest.mark.parametrize(
    ("estimand", "effective", "bounded"),
    # The untreated with outcomes have the weights 2 and 8, 1 and 6, or 1 and 2.
    [("ate", 100 / 68, 1), ("att", 49 / 37, 0), ("atc", 9 / 5, 1)],
)
def test_overlap_counts_what_the_estimand_uses(estimand, effective, bounded):
    A, Y = np.array([0.0, 0, 0, 1, 1]), np.array([1, 2, np.nan, 4, 5])
    sample = Sample(np.empty((5, 0)), A, Y, False, weights=np.array([1.0, 2, 9, 1, 1]))
    overlap = Overlap(
        Propensity.against_control(np.array([[0.5, 0.75, 0.01, 0.4, 0.6]]), 0.1),
        sample,
        DEFINITIONS[estimand],
    )
    assert overlap.effective_rows(0) == pytest.approx(effective)
    assert overlap.spread(0) == pytest.approx([0.01, 0.01, 0.75])
    assert overlap.spread(1)[1] == 0.5
    assert overlap.bounded() == bounded


def test_the_unadjusted_estimate_is_the_plain_comparison(frame):
    risks, sizes = frame.groupby("A").Y.mean(), frame.A.value_counts()
    result = fit(frame, estimand="risk_ratio")
    assert result.unadjusted.estimate == pytest.approx(risks[1] / risks[0])
    assert result.unadjusted.se == pytest.approx(np.sqrt(sum((1 / risks - 1) / sizes)), rel=0.01)
    assert f"Unadjusted: {risks[1] / risks[0]:.3f}, with a 95% interval" in str(result)


@pytest.mark.parametrize("estimand", ["ate", "att"])
def test_the_unadjusted_estimate_follows_the_design(frame, estimand):
    frame["clinic"] = np.lexsort((frame.Y, frame.A)).argsort() // 5
    frame["Y"] = frame.Y.mask((frame.index % 9 == 0) | (frame.clinic == 3))
    with pytest.warns(UserWarning, match="predicts both"):
        result = fit(frame, estimand=estimand, weights="w", cluster="clinic", missing="adjust")
    seen = frame.dropna()
    regression = sm.WLS(seen.Y, sm.add_constant(seen.A), seen.w)
    expected = regression.fit(cov_type="cluster", cov_kwds={"groups": seen.clinic})
    assert result.unadjusted.estimate == pytest.approx(expected.params["A"])
    assert result.unadjusted.se == pytest.approx(expected.bse["A"], rel=0.05)
    assert "with an outcome" in str(result)


def e_values(estimate, estimand, sample):
    return sensitivity.e_values(Finding(1, None, estimate), DEFINITIONS[estimand], sample, 0.95)


def sample_of(Y):
    return Sample(np.empty((4, 0)), np.array([0.0, 0, 1, 1]), np.array(Y, float), {*Y} == {0, 1})


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        # VanderWeele and Ding's example of breastfeeding, both ways round.
        ((3.9, 1.8, 8.7), (7.263, 3.0)),
        ((1 / 3.9, 1 / 8.7, 1 / 1.8), (7.263, 3.0)),
        ((2, 0.9, 4), (2 + 2**0.5, 1)),
        ((1, 0.5, 2), (1, 1)),
        ((2, np.nan, np.nan), (2 + 2**0.5, np.nan)),
    ],
)
def test_e_values_of_a_risk_ratio(points, expected):
    estimate = Estimate(points[0], 0.4, *points[1:])
    found = e_values(estimate, "risk_ratio", sample_of([0, 1, 0, 1]))
    assert found[1:] == pytest.approx(expected, abs=1e-3, nan_ok=True)


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(st.floats(1e-3, 1e3), st.sampled_from([-1, 1]))
def test_a_continuous_outcomes_e_value_has_no_unit_or_direction(unit, sign):
    # The standard deviation is one unit, and the effect is half of it.
    sample = sample_of([-unit, 0, np.nan, unit])
    low, high = sorted([0.2 * unit * sign, 0.8 * unit * sign])
    found = e_values(Estimate(0.5 * unit * sign, 0.15 * unit, low, high), "ate", sample)
    ratios = np.exp(0.91 * np.array([0.5, 0.2]))
    assert found[1:] == pytest.approx(ratios + np.sqrt(ratios * (ratios - 1)))


@pytest.mark.parametrize("estimand", ["ate", "odds_ratio"])
def test_a_binary_outcome_has_the_e_values_of_its_risk_ratio(frame, estimand):
    exact, found = (fit(frame, estimand=name).e_values.iloc[0] for name in ("risk_ratio", estimand))
    assert found.e_value == pytest.approx(exact.e_value)
    assert found.e_value_limit == pytest.approx(exact.e_value_limit, rel=0.06)
    assert exact.e_value_limit > 1.5


def test_there_is_no_e_value_where_it_has_no_meaning(frame):
    result = fit(frame, estimand="mean1")
    assert result.e_values.e_value.isna().all()
    assert "E-value" not in str(result)
    no_events = Estimate(0.5, 0.1, 0.3, 0.7, arm_means=(1e-9, 0.5))
    assert np.isnan(e_values(no_events, "ate", sample_of([0, 0, 0, 1]))).all()
    assert np.isnan(
        e_values(Estimate(2, 0.1, 1.5, 3), "risk_ratio", sample_of([-1, 3, 2, 2]))
    ).all()


def test_the_summary_leaves_out_diagnostics_that_do_not_apply(frame):
    alone = str(fit(frame, estimators=["difference"]))
    assert not re.search(r"None|nan|basis|score", alone)
    together = str(fit(frame, estimators=["difference", "tmle"], outcome_model="glm"))
    assert re.search(r"\n  tmle +\w+ +\d+ +no +yes .*e-\d+ -> ", together)
    assert not re.search("None|nan", together)


def test_the_page_says_what_was_done(frame, tmp_path):
    frame["clinic"] = frame.index % 40
    frame["Y"] = frame.Y.mask(frame.index < 7)
    options = {"weights": "w", "cluster": "clinic", "missing": "adjust", "level": 0.9}
    designed = fit(frame, estimand="att", **options)
    shown = words(page(designed, tmp_path))
    phrases = (
        "among the treated",
        "weights in 'w'",
        "40 clusters",
        "7 missing outcomes",
        "90% interval",
    )
    plain = words(page(fit(frame[7:]), tmp_path))
    for phrase in phrases:
        assert phrase in shown.split("Methods")[1]
        assert phrase not in plain
    assert all(note in shown for note in designed.notes)
    assert f"{designed.to_frame().estimate[0]:.4f}" in shown
    assert (
        "bounded"
        not in words(page(fit(frame[7:], estimators=["gcomp"]), tmp_path)).split("Methods")[1]
    )


def test_names_stay_text_on_the_page_and_in_a_notebook(frame, tmp_path):
    frame = frame[:40].rename(columns={"age": MARKUP, "w": "$x_1$"})
    with pytest.warns(UserWarning):
        result = fit(frame, [MARKUP, "$x_1$"])
    whole, inline = page(result, tmp_path), result._repr_html_()
    for markup in whole, inline:
        assert not re.search("<script|<link|src=|://", markup)
        assert MARKUP in words(markup)
        assert "only 40 rows" in words(markup)
    assert ">$x_1$</text>" in whole
    assert whole.count('<circle class="after"') == 3
    assert "<style" not in inline
    assert "mathjax_ignore" in inline.split(">")[0]


def test_a_result_without_covariates_has_a_page(frame, tmp_path):
    result = fit(frame, [])
    assert result.balance.empty
    assert "no covariates to compare" in page(result, tmp_path)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("out.pdf", "end in .html or .htm"),
        ("no/out.html", "not exist"),
        ("dir.html", "is a folder"),
    ],
)
def test_a_bad_path_for_the_report_is_explained(frame, tmp_path, name, message):
    (tmp_path / "dir.html").mkdir()
    with pytest.raises(sptmle.InputError, match=message):
        fit(frame).report(tmp_path / name)


@pytest.mark.filterwarnings("ignore")
def test_an_arm_with_no_events_is_not_said_to_run_away():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=200), "a": np.arange(200) % 2})
    table["y"] = (table.a == 0) & (rng.random(200) < 0.2)
    with pytest.warns(UserWarning, match="0 events"):
        result = sptmle.estimate(table, "y", "a", estimand="mean1")
    assert len(result.warnings) == 1
    assert re.search(r"Unadjusted: 0\.0+\.\n", str(result))

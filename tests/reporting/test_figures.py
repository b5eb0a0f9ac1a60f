import re
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.image import imread
from matplotlib.text import Text

from sptmle.reporting.figures import printed as figures
from sptmle.reporting.figures import strips
from sptmle.reporting.figures.axes import design_axis, linear_axis, log_axis
from sptmle.reporting.figures.styles import style
from sptmle.reporting.measure_names import MEASURE_NAMES
from sptmle.reporting.page.report import write_report
from sptmle.reporting.stored.csv_tables import read_csv
from sptmle.reporting.stored.study_record import read_study_record
from sptmle.reporting.tables.write import write_tables

pytestmark = pytest.mark.filterwarnings("error")


def summarised(results):
    write_tables(results)
    return list(read_csv(results / "performance.csv")), read_study_record(results)


def grid(strengths, shifts):
    return [
        {"name": f"grid[{strength},{shift}]", "parameters": {"strength": strength, "shift": shift}}
        for strength in strengths
        for shift in shifts
    ]


def test_points_bars_and_references_sit_at_their_values(generate):
    rows, study = summarised(generate(sizes=[200, 50], estimators=["tmle"]))
    bias, variance, _, coverage = strips.sample_size_strips(rows, study)[0].panels
    point, row = bias.series[0].points[0], rows[1]
    values = row["bias"] + row["bias_mcse"] * np.array([0, -1.96, 1.96])
    assert point.x == bias.x_axis.position(50)
    assert point[1:] == pytest.approx([bias.y_axis.position(value) for value in values])
    for panel, values in (bias, [0, 0]), (variance, [0.008, 0.002]), (coverage, [0.95, 0.95]):
        heights = [y for _, y in panel.references[0]]
        assert heights == pytest.approx([panel.y_axis.position(value) for value in values])
        assert all(0 < y < 1 for y in heights)


def test_a_wild_estimator_is_written_at_the_edge_and_does_not_flatten_the_rest(generate):
    shifts = {"low": -0.02, "middle": 0, "high": 0.02, "wild": 1000}
    results = generate(
        sizes=[50, 60, 70],
        estimators=shifts,
        columns=lambda *key: {"estimate": 0.5 + shifts[key[3]] + np.linspace(-0.01, 0.01, 20)},
    )
    bias = strips.sample_size_strips(*summarised(results))[0].panels[0]
    low, _, high = (series.points[0].y for series in bias.series)
    assert high - low > 0.5
    assert [(label.estimator, label.text) for label in bias.off_scale] == [(3, "↑1000")] * 3
    assert min(label.y for label in bias.off_scale) > high
    for one, other in combinations(bias.off_scale, 2):
        assert one.y != other.y or abs(one.x - other.x) > 0.15


def test_a_wrong_model_stays_on_the_axes(generate):
    shifts = {"a": 0, "b": 0.01, "c": -0.01, "wrong": 0.1}
    noise = np.linspace(-0.01, 0.01, 20)
    results = generate(
        estimators=shifts,
        columns=lambda *key: {"estimate": 0.5 + shifts[key[3]] + noise, "se": [0.02] * 20},
    )
    bias, *_, coverage = strips.sample_size_strips(*summarised(results))[0].panels
    assert (len(bias.series), len(coverage.series)) == (4, 4)


def test_half_of_the_estimators_are_not_wild(generate):
    shifts = {"a": 0, "b": 0, "c": 0, "d": 5, "e": -6, "f": 7}
    noise = np.linspace(-0.01, 0.01, 20)
    results = generate(
        estimators=shifts, columns=lambda *key: {"estimate": 0.5 + shifts[key[3]] + noise}
    )
    bias = strips.sample_size_strips(*summarised(results))[0].panels[0]
    assert len(bias.series) == 6 and not bias.off_scale


def test_the_key_names_only_what_is_drawn(generate):
    results = generate(dgps=[{"name": "latent", "efficiency_bound": None}])
    key = strips.key_to_panels(strips.sample_size_strips(*summarised(results)))
    assert key == "Dashed lines: no bias and nominal coverage. Log axes: Variance and MSE."


def test_a_far_bound_does_not_flatten_the_variances(generate):
    results = generate(dgps=[{"name": "weak", "efficiency_bound": 1e6}])
    variance = strips.sample_size_strips(*summarised(results))[0].panels[1]
    assert variance.y_axis.high < 0.1
    assert [label.text for label in variance.off_scale] == ["↑bound"]


def test_failures_and_an_imprecise_truth_travel_with_the_figure_and_the_exports(generate):
    results = generate(
        dgps=[{"name": "rough", "truth_precise": False}],
        replicates=3,
        columns=lambda *_: {"estimate": [0.4, 0.6, None]},
    )
    rows, study = summarised(results)
    figure = figures.draw_page(strips.sample_size_strips(rows, study), study)
    assert "imprecise truth; 2 failed" in [text.get_text() for text in figure.texts]
    for export in "performance.md", "performance.tex":
        assert "The truth is imprecise for rough." in (results / export).read_text()


def test_a_grid_is_sliced_along_each_parameter_that_varies(generate, monkeypatch):
    rows, study = summarised(generate(dgps=["linear", *grid([3, 1, 2], [0])], sizes=[50, 100]))
    found, left_out = strips.parameter_strips(rows, study)
    titles = [f"grid against strength, at shift = 0, n = {n}" for n in (50, 100)]
    assert ([strip.title for strip in found], left_out) == (titles, 0)
    panel = found[0].panels[0]
    assert panel.x_axis.ticks == [1, 2, 3]
    weakest = next(row for row in rows if row["strength"] == 1)
    assert panel.series[0].points[0].y == panel.y_axis.position(weakest["bias"])
    monkeypatch.setattr(strips, "MAX_PARAMETER_STRIPS", 1)
    assert strips.parameter_strips(rows, study)[1] == 1


def test_the_pdf_pages_through_every_dgp_and_then_the_grid(generate, monkeypatch):
    results = generate(dgps=grid([1, 2, 3], [0]))
    write_tables(results)
    monkeypatch.setattr(figures, "ROWS_PER_PAGE", 2)
    with matplotlib.rc_context({"text.usetex": True, "figure.facecolor": "black"}):
        figures.write_figures(results)
    assert len(re.findall(rb"/Type /Page\b", (results / "performance.pdf").read_bytes())) == 3
    pixels = imread(results / "performance.png")[..., :3]
    assert (pixels[0, 0] == 1).all()
    for index in range(2):
        colour = matplotlib.colors.to_rgb(style(index).colour)
        assert (abs(pixels - colour).max(axis=2) < 0.01).sum() > 500


def test_a_tall_figure_repeats_its_legend_and_shows_every_estimand(generate, monkeypatch):
    results = generate(dgps="abcde", estimand={"ate": {}, "att": {}}, measures=["rmse"])
    write_tables(results)
    drawn, draw_page = [], figures.draw_page
    monkeypatch.setattr(figures, "MAX_PNG_ROWS", 8)
    monkeypatch.setattr(figures, "draw_page", lambda *a: drawn.append(draw_page(*a)) or drawn[-1])
    figures.write_figures(results)
    titles = [
        [text.get_text() for text in each.texts if text.get_weight() == "bold"] for each in drawn
    ]
    assert titles[0] == [f"{estimand}: {dgp}" for estimand in ("ATE", "ATT") for dgp in "abcd"]
    assert titles[1:] == [[f"{estimand}: {dgp}" for dgp in "abcde"] for estimand in ("ATE", "ATT")]
    assert [len(each.legends) for each in drawn] == [2, 1, 1]
    assert "The first 4 of 5 DGPs" in drawn[0].texts[-1].get_text()


def test_chosen_measures_are_the_panels_and_have_their_own_references(generate):
    measures = ["rejection_rate", "rmse", "bias", "seconds", "coverage"]
    strip = strips.sample_size_strips(
        *summarised(generate(estimand={"ate": {}}, measures=measures))
    )[0]
    assert [[panel.title for panel in row] for row in strip.rows] == [
        ["Rejection rate", "RMSE", "Bias"],
        ["Seconds", "Coverage"],
    ]
    for panel, value in zip(strip.panels, [0.05, (0.4 / 50) ** 0.5], strict=False):
        assert panel.references[0][0][1] == pytest.approx(panel.y_axis.position(value))


def test_nothing_leaves_the_page_when_names_are_long(generate):
    names = [f"aipw[outcome_covariates=W{k},propensity_covariates=right]" for k in range(10)]
    rows, study = summarised(
        generate(estimators=names, estimand={"ate": {}}, measures=MEASURE_NAMES)
    )
    with matplotlib.style.context(figures._RC):
        figure = figures.draw_page(strips.sample_size_strips(rows, study), study)
        extent = figure.get_tightbbox()
    assert figure.bbox_inches.contains(*extent.min)
    assert figure.bbox_inches.contains(*extent.max)
    assert figure.legends[0].get_window_extent().height / figure.dpi < 1


def test_names_stay_text_in_the_figure(generate):
    results = generate(dgps=["$\\nonsense{$"], estimators=["_hidden", "$x$", "中"])
    rows, study = summarised(results)
    figures.write_figures(results)
    figure = figures.draw_page(strips.sample_size_strips(rows, study), study)
    texts = {text.get_text() for text in figure.findobj(Text)}
    assert {"$\\nonsense{$", "_hidden", "$x$", "(U+4E2D)"} <= texts


def test_forty_estimators_all_look_different():
    assert len({style(index) for index in range(40)}) == 40


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(st.lists(st.floats(-1e99, 1e99), min_size=1, max_size=8))
def test_an_axis_holds_its_values_and_has_distinct_ticks(values):
    positive = [abs(value) + 1e-99 for value in values]
    for axis, held in (
        (linear_axis(min(values), max(values)), values),
        (log_axis(min(positive), max(positive)), positive),
        (design_axis(values, log=False), values),
    ):
        assert all(0 <= axis.position(value) <= 1 for value in held)
        assert len({text for _, text in axis.labels()}) == len(axis.ticks) > 0


EXTREMES = st.sampled_from(
    [np.nan, np.inf, 0.0, 0.5, 0.5 + 1e-16, 1e-300, 1e-40, -3.0, 1e90, 1e308]
)


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(
    st.lists(st.lists(EXTREMES, min_size=3, max_size=3), min_size=8, max_size=8),
    st.sampled_from(["ate", "odds_ratio"]),
    st.sampled_from([None, 0.0, 0.4]),
    st.sampled_from([0.5, None]),
)
def test_any_numbers_at_all_can_be_reported(generate, values, estimand, bound, truth):
    names = ("estimate", "se", "ci_low", "ci_high")
    given = {"a": values[:4], "b": values[4:]}
    results = generate(
        dgps=[{"name": "odd", "efficiency_bound": bound, "truth": truth}],
        estimators=given,
        replicates=3,
        estimand={estimand: {}},
        measures=MEASURE_NAMES,
        columns=lambda *key: dict(zip(names, given[key[3]], strict=True)),
    )
    write_tables(results)
    write_report(results)
    coordinates = re.findall(r' (?:d|x|y)="([^"]*)"', (results / "report.html").read_text())
    assert not re.search("nan|inf", "".join(coordinates))

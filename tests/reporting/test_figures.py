import re
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.image import imread

from sptmle.reporting.figures import printed, sheets, slices
from sptmle.reporting.figures.axes import design_axis, linear_axis, log_axis
from sptmle.reporting.figures.drawing import Label, Lines, Markers
from sptmle.reporting.figures.strips import FigureLayout, key_to_panels
from sptmle.reporting.figures.styles import style
from sptmle.reporting.measures.performance import FIGURE_MEASURES, MEASURES
from sptmle.reporting.page.report import write_report
from sptmle.reporting.stored.csv_tables import read_performance
from sptmle.reporting.stored.study_record import read_study_record
from sptmle.reporting.tables.write import write_tables

pytestmark = pytest.mark.filterwarnings("error")

NOISE = np.linspace(-0.01, 0.01, 20)


def summarised(results):
    write_tables(results)
    study = read_study_record(results)
    return read_performance(results, study), study


def strips_of(results):
    rows, study = summarised(results)
    layout = FigureLayout(study, sheets.WIDTH, printed.legible)
    return layout.strips(slices.main_slices(rows, study), study.chosen_measures or FIGURE_MEASURES)


def first_sheet(results):
    strips, layout = (
        strips_of(results),
        FigureLayout(read_study_record(results), 504, printed.legible),
    )
    return sheets.sheet(sheets.paginate(strips, layout)[:1], layout)


def of_kind(marks, kind):
    return [mark for mark in marks if isinstance(mark, kind)]


def texts(marks):
    return [label.text for label in of_kind(marks, Label)]


def at_edges(panel):
    return [label for label in of_kind(panel.marks(), Label) if re.search("[←→↑↓]", label.text)]


def read_off(panel, points):
    """Values as a reader finds them: between the numbers that are printed along the axis."""
    along = int(panel.is_upright)
    ticks = {
        label.at[along]: float(label.text.replace("\N{MINUS SIGN}", "-"))
        for label in of_kind(panel.marks(), Label)
        if (label.at[0] < 0 if panel.is_upright else label.at[1] > panel.height)
    }
    there, back = (np.log, np.exp) if panel.scale.axis.log else (np.array, np.array)
    line = np.polyfit(list(ticks), there(list(ticks.values())), 1)
    return back(np.polyval(line, [point[along] for point in points])).tolist()


def dots(panel):
    return read_off(panel, [p for each in of_kind(panel.marks(), Markers) for p in each.points])


def dashed(panel):
    return read_off(panel, next(m for m in of_kind(panel.marks(), Lines) if m.dashed).lines[0])


def shifted(shifts, **study):
    """Estimators with these biases. A pair is a bias in each of two DGPs."""

    def columns(rng, dgp, n, estimator, *_):
        return {"estimate": 0.5 + np.broadcast_to(shifts[estimator], 2)[int(dgp == "b")] + NOISE}

    return {"estimators": shifts, "columns": columns, **study}


def grid(strengths, shifts):
    return [
        {"name": f"grid[{strength},{shift}]", "parameters": {"strength": strength, "shift": shift}}
        for strength in strengths
        for shift in shifts
    ]


@pytest.mark.parametrize("sizes", [[50, 200], [50]])
def test_points_bars_and_dashed_lines_sit_at_their_values(generate, sizes):
    results = generate(sizes=sizes, estimators=["tmle"])
    rows, panels = summarised(results)[0], strips_of(results)[0].panels
    for panel, ideal in zip(panels, [0, *[[0.4 / n for n in sizes]] * 2, 0.95], strict=True):
        assert dots(panel) == pytest.approx([row[panel.measure] for row in rows])
        assert dashed(panel) == pytest.approx(np.broadcast_to(ideal, 2))
    bar = of_kind(panels[0].marks(), Lines)[-1].lines[0]
    ends = rows[0]["bias"] + rows[0]["bias_mcse"] * np.array([-1.96, 1.96])
    assert read_off(panels[0], bar) == pytest.approx(ends)


def test_with_one_sample_size_each_estimator_is_named_beside_its_dot(generate):
    shifts = {"low": -0.02, "middle": 0, "high": 0.03}
    results = generate(**shifted(shifts, estimand={"ate": {}}, measures=["bias"]))
    assert dots(strips_of(results)[0].panels[0]) == pytest.approx(list(shifts.values()))
    marks = first_sheet(results).marks
    heights = [label.at[1] for label in of_kind(marks, Label) if label.text in shifts]
    assert heights == pytest.approx([each.points[0][1] for each in of_kind(marks, Markers)])


@pytest.mark.parametrize("sizes", [[50, 200], [50]])
@pytest.mark.parametrize("free", [False, True, ["bias"], ["mse"]])
def test_a_measure_has_one_axis_unless_it_is_freed(generate, sizes, free):
    shifts = {"a": 0, "b": (0, -0.05), "c": (0, -0.1), "d": 0, "naive": (-0.16, -0.27)}
    results = generate(**shifted(shifts, dgps="ab", sizes=sizes, figure={"free_axes": free}))
    first, second = (strip.panels[0] for strip in strips_of(results))
    assert (first.scale == second.scale) == (free in (False, ["mse"]))
    assert (dots(first)[-1], dots(second)[-1]) == pytest.approx((-0.16, -0.27))
    assert not at_edges(first) + at_edges(second)


def test_the_mean_se_shares_the_axis_of_the_empirical_se(generate):
    results = generate(estimand={"ate": {}}, measures=["mean_se", "rmse", "empirical_se"])
    mean_se, rmse, empirical_se = (panel.scale for panel in strips_of(results)[0].panels)
    assert mean_se == empirical_se != rmse


def test_a_wild_estimator_is_written_at_the_edge_and_does_not_flatten_the_rest(generate):
    shifts = {"low": -0.02, "middle": 0, "high": 0.02, "wild": 1000}
    bias = strips_of(generate(**shifted(shifts, sizes=[50, 60, 70])))[0].panels[0]
    low, _, high, *_ = (each.points[0][1] for each in of_kind(bias.marks(), Markers))
    assert low - high > bias.height / 2
    labels = at_edges(bias)
    assert [(label.colour, label.text) for label in labels] == [(style(3).colour, "↑1000")] * 3
    assert max(label.at[1] for label in labels) < high
    for one, other in combinations(labels, 2):
        assert one.at[1] != other.at[1] or abs(one.at[0] - other.at[0]) > 20


@pytest.mark.parametrize("shifts", [[0, 0.01, -0.01, 1], [0, 0, 0, 5, -6, 7]])
def test_wrong_models_stay_on_the_axis(generate, shifts):
    bias = strips_of(generate(**shifted(dict(zip("abcdef", shifts, strict=False)))))[0].panels[0]
    assert dots(bias) == pytest.approx(shifts)


@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(st.integers(0, 999), st.sampled_from([[50], [50, 100, 200]]))
def test_every_value_is_drawn_where_it_is_or_has_an_arrow(generate, seed, sizes):
    rng = np.random.default_rng(seed)
    results = generate(
        dgps="ab",
        sizes=sizes,
        estimators="abcd",
        columns=lambda *_: {"estimate": rng.standard_cauchy(20) * rng.choice([1, 1, 1, 1e4])},
    )
    for panel in (panel for strip in strips_of(results) for panel in strip.panels[:3]):
        values = [row[panel.measure] for row in panel.slice.rows]
        read = dots(panel)
        missing = [value for value in values if not np.isclose(value, read, 1e-6, 0).any()]
        assert len(missing) == len([each for each in at_edges(panel) if "bound" not in each.text])


def test_the_key_names_only_what_is_drawn(generate):
    results = generate(dgps=[{"name": "latent", "efficiency_bound": None}], sizes=[50, 500])
    assert key_to_panels(strips_of(results), read_study_record(results)) == (
        "Bars: ±1.96 Monte Carlo SEs. Dashed lines: no bias and nominal coverage. "
        "Log axes: Variance and MSE."
    )


def test_a_far_bound_does_not_flatten_the_variances(generate):
    results = generate(dgps=[{"name": "weak", "efficiency_bound": 1e6}], sizes=[50, 60])
    variance = strips_of(results)[0].panels[1]
    assert variance.scale.axis.high < 0.1
    assert texts(at_edges(variance)) == ["↑bound"]


def test_failures_and_an_imprecise_truth_travel_with_the_figure_and_the_exports(generate):
    results = generate(
        dgps=[{"name": "rough", "truth_precise": False}],
        replicates=3,
        columns=lambda *_: {"estimate": [0.4, 0.6, None]},
    )
    assert "imprecise truth; 2 failed" in texts(first_sheet(results).marks)
    for export in "performance.md", "performance.tex":
        assert "The truth is imprecise for rough." in (results / export).read_text()


def test_a_grid_is_sliced_along_each_parameter_that_varies(generate, monkeypatch):
    rows, study = summarised(generate(dgps=["linear", *grid([3, 1, 2], [0])], sizes=[50, 100]))
    found, left_out = slices.parameter_slices(rows, study)
    titles = [f"grid, shift = 0, n = {n}" for n in (50, 100)]
    assert ([each.title for each in found], left_out) == (titles, 0)
    assert (found[0].x_label, found[0].x_axis.ticks) == ("strength", [1, 2, 3])
    monkeypatch.setattr(slices, "MAX_PARAMETER_SLICES", 1)
    assert slices.parameter_slices(rows, study)[1] == 1


@pytest.mark.parametrize(
    ("values", "ticks", "order"),
    [([3, 1, 2], ["1", "2", "3"], [1, 2, 0]), (["t", "log", 2], ["t", "log", "2"], [0, 1, 2])],
)
def test_the_figure_plots_against_a_chosen_parameter(generate, values, ticks, order):
    results = generate(dgps=[*grid(values, [0]), "other"], figure={"x": "strength"})
    curves, other = strips_of(results)
    # The DGP without that parameter is not lost.
    assert (curves.title, other.title) == ("grid, shift = 0", "other")
    assert texts(curves.panels[0].marks())[:3] == ticks
    biases = [row["bias"] for row in summarised(results)[0] if row["estimator"] == "tmle"]
    assert dots(curves.panels[0])[:3] == pytest.approx([biases[place] for place in order])


def test_the_pdf_pages_through_every_dgp_and_then_the_grid(generate, monkeypatch):
    results = generate(dgps=grid([1, 2, 3], [0]))
    write_tables(results)
    monkeypatch.setattr(sheets, "MAX_HEIGHT", 160)
    with matplotlib.rc_context({"text.usetex": True, "figure.facecolor": "black"}):
        printed.write_figures(results)
    assert len(re.findall(rb"/Type /Page\b", (results / "performance.pdf").read_bytes())) == 3
    pixels = imread(results / "performance.png")[..., :3]
    assert (pixels[0, 0] == 1).all()
    for index in range(2):
        colour = matplotlib.colors.to_rgb(style(index).colour)
        assert (abs(pixels - colour).max(axis=2) < 0.01).sum() > 500


def test_a_tall_png_repeats_its_legend_and_shows_every_estimand(generate, monkeypatch):
    results = generate(dgps="abc", sizes=[50, 99], estimand={"ate": {}, "att": {}})
    write_tables(results)
    drawn, painted = [], printed.painted
    monkeypatch.setattr(sheets, "MAX_HEIGHT", 200)
    monkeypatch.setattr(printed, "MAX_PNG_PAGES", 4)
    monkeypatch.setattr(printed, "painted", lambda sheet: drawn.append(sheet) or painted(sheet))
    printed.write_figures(results)
    png, *pages = ([m.text for m in of_kind(each.marks, Label) if m.bold] for each in drawn)
    assert png == [f"{estimand}: {dgp}" for estimand in ("ATE", "ATT") for dgp in "ab"]
    assert pages == [[f"{estimand}: {dgp}"] for estimand in ("ATE", "ATT") for dgp in "abc"]
    assert texts(drawn[0].marks).count("sptmle") == 4
    assert "These are 4 of 6 pages" in " ".join(texts(drawn[0].marks))


def test_chosen_measures_are_the_panels_and_have_their_own_dashed_lines(generate):
    measures = ["rejection_rate", "rmse", "mean", "seconds", "coverage"]
    strip = strips_of(generate(estimand={"ate": {}}, measures=measures, sizes=[50, 200]))[0]
    assert [[texts(drawing.marks)[0] for drawing in line] for line in strip.lines] == [
        ["Rejection rate", "RMSE", "Mean"],
        ["Seconds", "Coverage"],
    ]
    for panel, value in zip(strip.panels, [0.05, (0.4 / 50) ** 0.5, 0.5], strict=False):
        assert dashed(panel)[0] == pytest.approx(value)


@pytest.mark.parametrize("x", ["n", "estimator", "strength"])
def test_no_text_leaves_the_sheet_or_covers_another(generate, x):
    results = generate(
        dgps=grid(["log-normal mixture", "Weibull with a long name", "中"], ["W" * 90]),
        estimators=[
            f"aipw[outcome_covariates=W{k},propensity_covariates=right]" for k in range(10)
        ],
        estimand={"ate": {}},
        measures=list(MEASURES)[-8:],
        figure={"x": x},
    )
    with matplotlib.style.context(printed._RC):
        figure = printed.painted(first_sheet(results))
        figure.set_dpi(600)
        renderer = RendererAgg(10, 10, 600)
        boxes = {text: text.get_window_extent(renderer) for text in figure.texts}
    for text, box in boxes.items():
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), text
    level = [(text, box.padded(-5)) for text, box in boxes.items() if not text.get_rotation()]
    assert not [(a, b) for (a, one), (b, other) in combinations(level, 2) if one.overlaps(other)]


def test_names_stay_text_in_the_figure(generate):
    results = generate(dgps=["$\\nonsense{$"], estimators=["_hidden", "$x$", "中"], sizes=[5, 9])
    assert {"$\\nonsense{$", "_hidden", "$x$", "(U+4E2D)"} <= {*texts(first_sheet(results).marks)}
    printed.write_figures(results)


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
    st.sampled_from(["n", "estimator"]),
)
def test_any_numbers_at_all_can_be_reported(generate, values, estimand, bound, truth, x):
    names = ("estimate", "se", "ci_low", "ci_high")
    given = {"a": values[:4], "b": values[4:]}
    results = generate(
        dgps=[{"name": "odd", "efficiency_bound": bound, "truth": truth}],
        estimators=given,
        replicates=3,
        estimand={estimand: {}},
        measures=list(MEASURES),
        figure={"x": x},
        columns=lambda *key: dict(zip(names, given[key[3]], strict=True)),
    )
    write_tables(results)
    write_report(results)
    coordinates = re.findall(r' (?:d|x|y)="([^"]*)"', (results / "report.html").read_text())
    assert not re.search("nan|inf", "".join(coordinates))

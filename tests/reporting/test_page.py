import base64
import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from sptmle.reporting.figures.replicate_plots import zip_order
from sptmle.reporting.measures.replicates import Replicates
from sptmle.reporting.page import diagnostics
from sptmle.reporting.page import report as page
from sptmle.reporting.stored.csv_tables import read_csv
from sptmle.reporting.tables.write import write_tables

pytestmark = pytest.mark.filterwarnings("error")

MARKUP = '</style></svg><script>alert(1)</script><img src="x">{{ 7*7 }}'
ESTIMATORS = ["hal", "tmle", "NA", "1", MARKUP, "long_name_" * 12, "a", "A", "b", "flaky"]


def report(results):
    write_tables(results)
    page.write_report(results)
    return (results / "report.html").read_text(encoding="utf-8")


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def section(markup, name):
    return re.search(f'<section id="{name}">(.*?)</section>', markup, re.DOTALL)[1]


def varied(rng, dgp, n, estimator, replicates):
    values = {"estimate": rng.normal(0.5, n**-0.5, replicates)}
    if estimator != "hal":
        values["se"] = np.full(replicates, n**-0.5)
    if estimator == "flaky":
        values["error"] = [None, MARKUP] + [None] * (replicates - 2)
    return values


@pytest.fixture(scope="module")
def large(generate):
    grid = [{"name": f"grid[s={s}]", "parameters": {"s": s}} for s in range(18)]
    rough = {"name": "rough", "truth_precise": False, "truth_error": 0.02}
    odd = {"name": MARKUP, "definition": {MARKUP: MARKUP}}
    results = generate(
        dgps=[odd, rough, *grid], figure={"x": "n"}, estimators=ESTIMATORS, columns=varied
    )
    return results, report(results)


def test_the_page_warns_of_an_imprecise_truth_and_of_failures(large, generate):
    header = words(large[1].split("<main>")[0])
    assert "The truth is imprecise for rough (error 0.02)." in header
    assert "20 of 4000 estimates failed" in header
    assert 'class="warning"' not in report(generate())


def test_the_performance_table_shows_the_stored_numbers(large):
    results, markup = large
    lines = re.findall("<tr><td>50</td>(.*?)</tr>", section(markup, "performance"), re.DOTALL)
    for row, line in zip(read_csv(results / "performance.csv"), lines, strict=True):
        failures, *shown = map(float, re.findall(r"<td>([-.\d]+)", line)[:4])
        assert failures == row["failures"]
        assert shown == pytest.approx([row["bias"], row["variance"], row["mse"]], abs=0.0051)


def test_a_cause_of_failure_comes_with_a_case_to_replay(large):
    expected = f"flaky 20 {MARKUP} --dgp='{MARKUP}' --n 50 --replicate 2"
    assert expected in words(section(large[1], "diagnostics"))


def test_the_exports_are_inside_the_page(large):
    results, markup = large
    links = dict(re.findall(r'download="([^"]+)" href="data:[^,]+,([^"]+)"', markup))
    for name in "performance.csv", "performance.md", "performance.tex":
        assert base64.b64decode(links[name]) == (results / name).read_bytes()


def test_diagnostics_summarise_the_successful_replicates(generate):
    columns = {
        "estimate": [0.4, 0.5, 0.6, 0.7, None],
        "error": [None] * 4 + ["no treated"],
        "separated": [True, False, False, False, True],
        "converged": [True, True, True, False, False],
        "steps": [1, 10, 20, 900, 900],
        "max_score_ratio": [0.5, 1.0, 1.1, 9.0, 0.0],
    }
    markup = report(generate(estimators=["only"], replicates=5, columns=lambda *_: columns))
    assert "50 only 1 25% 75% 15 50%" in words(section(markup, "diagnostics"))
    assert "nothing to compare" in section(markup, "comparisons")
    assert "No estimator gave an interval" in section(markup, "zip")


def test_the_page_says_what_it_leaves_out(generate, monkeypatch):
    monkeypatch.setattr(page, "MAX_DETAILED_RUNS", 8)
    monkeypatch.setattr(page, "MAX_DOWNLOAD_BYTES", 10)
    monkeypatch.setattr(diagnostics, "MAX_MESSAGES", 1)
    results = generate(
        dgps="abc",
        sizes=[50, 100, 200],
        replicates=3,
        columns=lambda *_: {"estimate": [0.4, None, None], "error": [None, "this", "that"]},
    )
    markup = report(results)
    for name in "distributions", "zip", "comparisons":
        assert "shows only 2 of 3 DGPs, at n = 50, 200." in words(section(markup, name))
    assert section(markup, "distributions").count("<figure>") == 4
    assert section(markup, "performance").count('scope="row"') == 18
    assert "performance.csv (too large to include" in markup
    assert "27 more are rarer" in markup


@pytest.mark.parametrize(("spread", "beyond"), [(8, []), (1e6, ["20"])])
def test_only_a_wild_estimator_falls_outside_the_histograms(generate, spread, beyond):
    spreads = {"tmle": 1, "sptmle": spread}
    offsets = np.linspace(-0.01, 0.01, 20)
    results = generate(columns=lambda *key: {"estimate": 0.5 + spreads[key[3]] * offsets})
    assert re.findall(r">← (\d+) beyond →<", report(results)) == beyond


def test_every_section_has_every_estimand_and_the_chosen_measures(generate):
    estimands = {"atc": {"truth": 0.25, "truth_precise": False}, "odds_ratio": {"truth": 3.0}}
    columns = {"estimate": np.linspace(1, 2, 20), "se": [0.1] * 20, "steps": [3] * 20}
    markup = report(
        generate(estimand=estimands, measures=["rmse", "seconds"], columns=lambda *_: columns)
    )
    for name in (
        *("figure", "performance", "replicates", "efficiency"),
        *("distributions", "zip", "comparisons", "diagnostics"),
    ):
        assert re.search("ATC: linear.*Log odds ratio: linear", words(section(markup, name))), name
    assert "The truth is imprecise for ATC: linear (" in words(markup)
    assert "atc odds_ratio 0.25 3 " in words(section(markup, "design"))
    assert "Failures RMSE Seconds 50" in words(section(markup, "performance"))
    assert "Pairs RMSE 50" in words(section(markup, "comparisons"))
    assert "not timed" in section(markup, "figure")


def test_the_page_says_how_many_replicates_each_cell_needs(generate):
    misses = {"tmle": 4, "sptmle": 1}
    results = generate(
        columns=lambda *key: {"estimate": 0.5 + (np.arange(20) < misses[key[3]]), "se": [0.1] * 20}
    )
    shown = words(section(report(results), "replicates"))
    assert "6,400 would be enough for all; the most is for tmle on linear at n = 50." in shown
    assert "tmle 6,400 sptmle 1,900" in shown


def test_warnings_are_counted_by_text_and_stay_in_the_measures(generate):
    columns = {
        "estimate": [0.4, 0.5, 0.9, None],
        "warnings": [None, f"no convergence\n{MARKUP}", "no convergence", "no convergence"],
    }
    results = generate(
        estimators=["glm"], estimand={"ate": {}}, replicates=4, columns=lambda *_: columns
    )
    markup = report(results)
    assert "3 of 4 estimates came with a warning" in words(markup)
    case = "--dgp=linear --n 50 --replicate 2"
    assert f"glm 3 no convergence {case} glm 1 {MARKUP} {case}" in words(markup)
    assert next(read_csv(results / "performance.csv"))["bias"] == pytest.approx(0.1)


def test_a_cell_with_wild_replicates_is_marked_and_explained(generate):
    tame = 0.5 + 0.1 * np.random.default_rng(0).standard_normal(400)
    given = {"tmle": tame, "sptmle": np.where(np.arange(400) == 6, 30, tame)}
    results = generate(
        replicates=400, columns=lambda *key: {"estimate": given[key[3]], "se": [0.1] * 400}
    )
    shown = words(section(report(results), "performance"))
    assert "sptmle on linear, n = 50: the mean SE is 0.068 times the empirical SE" in shown
    assert re.search(r"one wild replicate the ratio is 1\.0\d\. .*--replicate 7", shown)
    assert "50 tmle 0" in shown and "50 sptmle † 0" in shown
    assert r"sptmle$^\dagger$" in (results / "performance.tex").read_text()


def test_a_difference_of_rounding_is_shown_as_none(generate):
    estimates = {"tmle": np.linspace(0, 2, 20), "sptmle": np.linspace(0, 2, 20) + 1e-14}
    results = generate(columns=lambda *key: {"estimate": estimates[key[3]]})
    compared = section(report(results), "comparisons")
    assert "sptmle tmle 20 0 (0) 0 (0) 0 (0) 0 (0)" in words(compared)
    assert 'class="clear"' not in compared


def test_the_page_names_the_method_that_ran(generate):
    path = (results := generate()) / "provenance.json"
    provenance = json.loads(path.read_text())
    provenance["estimators"][1] |= {"method": "tilted_tmle", "method_note": "Try another fit."}
    path.write_text(json.dumps(provenance))
    markup = report(results)
    assert "The method that sptmle ran is tilted_tmle . Try another fit." in words(markup)
    assert "sptmle tilted_tmle method : sptmle" in words(section(markup, "design"))


def test_a_study_without_treatments_gets_a_page_without_them(generate):
    def columns(rng, dgp, n, estimator, replicates, estimand, group):
        truth = 100 * rng.standard_normal(replicates)
        errors = np.linspace(-0.5, 0.5, replicates)
        if (estimator, group["arm"]) != ("ols", "b"):
            return {"truth": truth, "estimate": truth + errors, "se": [0.2] * replicates}
        return None

    results = generate(
        dgps=[{"name": "panel", "truth": None, "efficiency_bound": None, "definition": {}}],
        estimators=["ols", "ridge"],
        estimand={"slope": {}},
        groups=[{"arm": "a"}, {"arm": "b"}],
        columns=columns,
    )
    markup = report(results)
    shown = words(markup.split("<body>")[1])
    assert not re.search("bound|treat|propensity|score[s ]", shown)
    assert "slope, arm a slope, arm b by sample: mean" in shown
    for name in "figure", "replicates", "distributions", "zip":
        assert re.search("panel, arm a.*panel, arm b", words(section(markup, name))), name
    # Around their own truths the estimates span ±0.5, though the truths span hundreds.
    histograms = words(section(markup, "distributions"))
    assert re.search("estimate . own truth .0.4 .0.2 0 0.2 0.4 ols ridge", histograms)
    assert section(markup, "zip").count("<figure>") == 3


def test_a_zip_plot_shows_misses_on_top_and_in_their_true_share():
    estimate = np.random.default_rng(3).standard_normal(2000)
    columns = 0 * estimate, estimate, estimate, estimate - 1, estimate + 2, estimate, estimate
    intervals = Replicates(np.arange(2000), *columns)
    covers = intervals.covers[zip_order(intervals)]
    assert covers.tolist() == sorted(covers, reverse=True)
    assert covers.mean() == pytest.approx(intervals.covers.mean(), abs=0.005)


# The report runs no script, so this page loads it in a frame and measures it from outside.
PROBE = """<!DOCTYPE html><pre></pre><iframe src="report.html" width="1280"></iframe><script>
onload = () => {
  const frame = document.querySelector("iframe"), page = frame.contentDocument;
  const all = (selector) => [...page.querySelectorAll(selector)];
  const overflow = () => page.documentElement.scrollWidth - page.documentElement.clientWidth;
  const references = () => [...new Set(
    all("#comparisons td.text").filter((cell) => cell.offsetHeight).map((cell) => cell.textContent)
  )];
  all("details").forEach((fold) => { fold.open ||= !fold.nextElementSibling; });
  const seen = {
    foreign: all("script, img, link, iframe, [src]").length,
    links: all("a:not([download]), use").map((link) => link.getAttribute("href"))
      .filter((address) => !page.getElementById(address.slice(1))),
    legend: all("#figure .legend li").map((item) => item.textContent),
    names: all("#design tbody th").map((cell) => cell.textContent),
    panels: all("#figure .drawing").filter((plot) => plot.getBBox().width > 100).length,
    colours: new Set(all("#figure .legend use").map((use) => getComputedStyle(use).fill)).size,
    zips: all("#zip .plot").length,
    references: [references()],
    overflow: [overflow()],
  };
  page.getElementById("reference2").click();
  seen.references.push(references());
  frame.width = 360;
  seen.overflow.push(overflow());
  seen.phonePanel = all("#figure .drawing")[0].getBoundingClientRect().width;
  document.querySelector("pre").textContent = JSON.stringify(seen);
};
</script>"""


@pytest.fixture(scope="module")
def seen(large, tmp_path_factory):
    """What Chromium makes of the report, alone in a folder."""
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if not browser:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not on PATH")
    folder = tmp_path_factory.mktemp("browser")
    shutil.copy(large[0] / "report.html", folder)
    (folder / "probe.html").write_text(PROBE)
    command = [
        *(browser, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        *(f"--user-data-dir={folder / 'profile'}", "--allow-file-access-from-files"),
        *("--dump-dom", (folder / "probe.html").as_uri()),
    ]
    run = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300)
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", run.stdout)[1]))


def test_in_a_browser_the_page_is_self_contained_and_names_are_text(seen):
    assert (seen["foreign"], seen["links"]) == (0, [])
    assert seen["names"][0] == MARKUP
    assert seen["names"][20:] == ESTIMATORS


def test_in_a_browser_every_dgp_and_estimator_is_drawn(seen):
    assert (seen["panels"], seen["zips"], seen["colours"]) == (20 * 4, 20 * 9, 10)
    assert seen["legend"][:4] == ESTIMATORS[:4]


def test_in_a_browser_the_reference_can_be_switched(seen):
    assert seen["references"] == [["hal"], ["NA"]]


def test_in_a_browser_the_page_fits_a_desktop_and_a_phone(seen):
    assert seen["overflow"] == [0, 0]
    assert 280 < seen["phonePanel"] < 360

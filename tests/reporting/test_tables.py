import csv
import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sptmle.errors import InputError
from sptmle.reporting.formatting import measure_text
from sptmle.reporting.measure_names import MEASURE_NAMES
from sptmle.reporting.stored.csv_tables import read_csv, write_csv
from sptmle.reporting.tables import console
from sptmle.reporting.tables.latex_text import latex_name, latex_numbers, latex_text
from sptmle.reporting.tables.markdown import markdown_text
from sptmle.reporting.tables.write import write_tables

pytestmark = pytest.mark.filterwarnings("error")


def tables(results):
    write_tables(results)
    return [pd.read_csv(results / f"{name}.csv") for name in ("performance", "comparisons")]


def test_failures_are_counted_and_pairs_use_only_shared_successes(generate):
    given = {
        "flaky": {"estimate": [None, 0.6, np.inf, 0.8], "error": ["no treated", None, None, None]},
        "steady": {"estimate": [9.0, 0.5, 9.0, 0.5], "se": [1, 1, np.nan, 1]},
        "broken": {"error": "no treated"},
    }
    results = generate(estimators=given, replicates=4, columns=lambda *key: given[key[3]])
    table, pairs = tables(results)
    assert table.estimator.tolist() == list(given)
    assert table.replicates.tolist() == [4, 4, 4]
    assert table.failures.tolist() == [2, 0, 4]
    assert table.intervals.tolist() == [0, 3, 0]
    assert table.bias.tolist() == pytest.approx([0.2, 4.25, np.nan], nan_ok=True)
    assert table.coverage.tolist() == pytest.approx([np.nan, 2 / 3, np.nan], nan_ok=True)
    pairs = pairs.set_index(["estimator", "reference"])
    assert pairs.pairs.tolist() == [2, 0, 2, 0, 0, 0]
    assert pairs.bias_difference["flaky", "steady"] == pytest.approx(0.2)
    assert pairs.bias_difference["steady", "flaky"] == pytest.approx(-0.2)


def test_ratios_are_summarised_on_the_log_scale(generate):
    results = generate(
        dgps=[{"name": "doubling", "truth": 2.0, "efficiency_bound": 10.0}],
        estimand="risk_ratio",
        replicates=4,
        columns=lambda *_: {"estimate": 2 * np.exp([-1, 0, 1, -np.inf]), "se": [0.1] * 4},
    )
    row = tables(results)[0].iloc[0]
    assert (row.scale, row.truth, row.failures) == ("log", 2, 1)
    expected = [0, 1, 1 / 3, 0.392, 0.1, 50 / 10]
    measured = row[["bias", "variance", "coverage", "ci_width", "se_ratio", "variance_to_bound"]]
    assert measured.tolist() == pytest.approx(expected, abs=1e-4)


def test_parameters_are_columns_and_cannot_replace_ours(generate):
    grid = {"name": "grid[bias=3,shift=-1]", "parameters": {"bias": 3.0, "shift": -1.0}}
    results = generate(dgps=["linear", grid])
    for table in tables(results):
        assert table["shift"].tolist() == pytest.approx([np.nan, np.nan, -1, -1], nan_ok=True)
        assert table["parameter:bias"].iloc[-1] == 3
    assert "| DGP | bias | shift | n |" in (results / "performance.md").read_text()


def test_a_parameter_keeps_its_column_from_a_measure_of_its_name(generate):
    grid = {"name": "grid", "parameters": {"seconds": 30.0, "rmse": 7.0}}
    results = generate(
        dgps=[grid],
        estimand={"ate": {}},
        measures=["rmse", "seconds"],
        replicates=2,
        columns=lambda *_: {"estimate": [0.25, 0.75], "seconds": [2, 2]},
    )
    table, pairs = tables(results)
    assert table.loc[0, ["seconds", "rmse"]].tolist() == [30, 7]
    assert pairs.loc[0, ["seconds", "rmse"]].tolist() == [30, 7]
    assert table.loc[0, ["measure:seconds", "measure:rmse"]].tolist() == [2, 0.25]
    assert console.performance_text(results).endswith("0.25 (0)    2 (0)")
    assert (
        "| 30 | 7 | 50 | tmle | 0 | 0.25 (0) | 2 (0) |" in (results / "performance.md").read_text()
    )


def test_results_of_the_first_release_keep_their_columns_and_get_a_rejection_rate(generate):
    results = generate(
        dgps=[{"name": "grid", "parameters": {"shift": 1.0}, "truth": 2.0}],
        estimand="risk_ratio",
        replicates=4,
        columns=lambda *_: {"estimate": [0.5, 1, 1.1, 2], "se": [0.1] * 4},
    )
    table, pairs = tables(results)
    assert table.rejection_rate.tolist() == [0.5, 0.5]
    assert table.seconds.isna().all()
    assert (table.columns.get_loc("shift"), pairs.columns.get_loc("shift")) == (25, 21)
    header = (
        "| Failures | Bias | Variance | MSE | Variance / bound | Coverage | CI width | SE ratio |"
    )
    assert f"{header}\n" in (results / "performance.md").read_text()


def test_each_estimand_has_its_own_truth_scale_and_tables(generate):
    estimands = {
        "att": {"truth": 0.5},
        "atc": {"truth": 1.5, "truth_precise": False},
        "risk_ratio": {"truth": 4.0, "efficiency_bound": None},
    }
    results = generate(
        estimand=estimands,
        measures=["relative_bias", "bias"],
        replicates=2,
        columns=lambda *_: {"estimate": [2.0, 2.0]},
    )
    table, pairs = tables(results)
    assert table.estimand.tolist() == pairs.estimand.tolist() == np.repeat([*estimands], 2).tolist()
    assert table.bias[::2].tolist() == pytest.approx([1.5, 0.5, -np.log(2)])
    assert table.relative_bias[::2].tolist() == pytest.approx([3, 1 / 3, -0.5])
    assert table.efficiency_bound[::2].isna().tolist() == [False, False, True]
    markdown, latex = ((results / f"performance.{kind}").read_text() for kind in ("md", "tex"))
    for text in markdown, latex, console.performance_text(results):
        pattern = r"Relative bias\W+Bias.*?1\.5 \(0\).*imprecise.*?0\.5 \(0\).*log scale.*0\.693"
        assert re.search(pattern, text, re.DOTALL)
        assert text.count("imprecise") == 1
    assert re.findall(r"\\label\{tab:(.*?)-performance\}", latex) == ["att", "atc", "risk-ratio"]


def test_tables_are_the_same_bytes_wherever_they_are_made(generate):
    first, second = generate(), generate()
    write_tables(first)
    write_tables(second)
    assert [path.name for path in sorted(first.iterdir())] == [
        *("comparisons.csv", "estimates.parquet", "performance.csv"),
        *("performance.md", "performance.tex", "provenance.json"),
    ]
    for path in first.iterdir():
        assert path.read_bytes() == (second / path.name).read_bytes()


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.text("=+-@' \t\n\",aé1"))
@example("NA")
@example("null")
@example("1")
def test_a_name_survives_csv_and_is_never_a_formula(tmp_path_factory, name):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    write_csv(path, {"dgp": "dgp", "bias": "bias"}, [{"dgp": name, "bias": -0.1}])
    assert list(read_csv(path)) == [{"dgp": name, "bias": -0.1}]
    with path.open(newline="", encoding="utf-8") as file:
        written, number = list(csv.reader(file))[1]
    assert not written.lstrip().startswith(("=", "+", "-", "@"))
    assert number == "-0.1"


@pytest.mark.parametrize(
    ("name", "markdown", "latex"),
    [
        ("relaxed_hal", "relaxed_hal", r"relaxed\_hal"),
        ("_a|b*", r"\_a\|b\*", r"\_a\textbar{}b{*}"),
        ("<b>[x](y)", r"\<b\>\[x\](y)", r"\textless{}b\textgreater{}{[}x{]}(y)"),
        ("\\input{f}$%\n", r"\\input{f}\$%\\n", r"\textbackslash{}input\{f\}\$\%\textbackslash{}n"),
        ("é β 中", "é β 中", r"é $\beta$ (U+4E2D)"),
    ],
)
def test_names_stay_text_in_the_exports(name, markdown, latex):
    assert (markdown_text(name), latex_text(name)) == (markdown, latex)


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("W1", "$W_{1}$"),
        ("tmle2 no_W12 v1.5", r"tmle2 no\_$W_{12}$ v1.5"),
        ("overlap[strength=2]", "overlap (strength~=~2)"),
        ("g[beta_1=-1,p=1e-05]", r"g ($\beta_{1}$~=~$-$1, $p$~=~$10^{-5}$)"),
        ("aipw[seen=Z1+Z2,by=$,x]", r"aipw (seen~=~$Z_{1}$+$Z_{2}$, by~=~\$,x)"),
    ],
)
def test_names_are_typeset(name, latex):
    assert latex_name(name) == latex


def test_numbers_are_typeset():
    assert latex_numbers("-3.20e+12 (inf)") == r"$-3.20{\times}10^{12}$ ($\infty$)"


needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def compiled(results):
    """What pdflatex prints for a paper that holds the tables."""
    write_tables(results)
    (results / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,longtable}"
        r"\begin{document}\input{performance}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    run = subprocess.run(command, cwd=results, capture_output=True, errors="replace")
    assert run.returncode == 0, run.stdout[-1000:]
    return run.stdout


@needs_latex
def test_the_latex_export_compiles_whatever_the_names(generate):
    everything = "".join(map(chr, range(1, 0x400)))
    rough = {"name": "g[W1=%,alpha=1e+22]", "truth_precise": False}
    estimators = ["\\end{document}", "50% & ^~", "x[a=}]", "\\_" * 30]
    results = generate(dgps=["[a]", "*b", everything, rough], estimators=estimators)
    compiled(results)
    labels = re.findall(r"newlabel\{(.*?)\}\{\{(\d)", (results / "paper.aux").read_text())
    assert labels == [("tab:mean1-accuracy", "1"), ("tab:mean1-intervals", "2")]


@needs_latex
def test_wide_and_long_latex_tables_stay_on_the_page(generate):
    estimators = [f"sp[tolerance={k},outcome_covariates=Z1+Z2+Z3]" for k in range(40)]
    results = generate(estimators=estimators, estimand={"ate": {}}, measures=MEASURE_NAMES)
    assert "Overfull" not in compiled(results)
    # longtable records its columns' widths. The article class's text is 345 points wide.
    tables = re.findall(
        r"\\gdef \\LT@\w+ (.*?)pt\}\}", (results / "paper.aux").read_text(), re.DOTALL
    )
    widths = [sum(map(float, re.findall(r"\d+\.\d+", table))) for table in tables]
    assert len(widths) > 1
    assert max(widths) < 345


@pytest.mark.parametrize(
    ("value", "mcse", "text"),
    [
        (-0.013762, 0.004315, "-0.0138 (0.0043)"),
        (-1e-9, 0.12, "0.00 (0.12)"),
        (3.2e12, 1e12, "3.20e+12 (1.0e+12)"),
        (0.5, np.nan, "0.5"),
        (np.nan, np.nan, ""),
    ],
)
def test_values_are_rounded_to_their_monte_carlo_error(value, mcse, text):
    assert measure_text({"bias": value, "bias_mcse": mcse}, "bias") == text


def test_the_terminal_table_is_plain_text_and_says_what_it_leaves_out(generate, monkeypatch):
    results = generate(dgps=["red\x1b[31m", "second"])
    bias = tables(results)[0].bias[0]
    monkeypatch.setattr(console, "MAX_ROWS", 2)
    text = console.performance_text(results)
    assert "red\\x1b[31m" in text
    assert "2 more rows" in text
    n, estimator, failed, shown = text.splitlines()[4].split()[:4]
    assert (n, estimator, failed) == ("50", "tmle", "0")
    assert float(shown) == pytest.approx(bias, abs=1e-3)


def test_the_terminal_table_needs_no_heavy_import():
    check = "import sys, sptmle.reporting.tables.console; assert 'pyarrow' not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)


def merge_row_groups(path):
    pq.write_table(pq.read_table(path), path)


def from_the_future(path):
    path.write_text(json.dumps({"format_version": 2}))


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("estimates.parquet", lambda path: path.unlink(), "is missing"),
        ("estimates.parquet", lambda path: path.write_bytes(b"PAR1"), "is damaged"),
        ("estimates.parquet", merge_row_groups, "was edited"),
        ("provenance.json", lambda path: path.write_text("{"), "is damaged"),
        ("provenance.json", from_the_future, "newer sptmle"),
    ],
)
def test_unreadable_results_are_named_and_the_old_table_is_kept(generate, name, damage, message):
    results = generate(sizes=[50, 100])
    (results / "performance.csv").write_text("old")
    damage(results / name)
    with pytest.raises(InputError, match=f"{name} .*{message}"):
        write_tables(results)
    assert (results / "performance.csv").read_text() == "old"

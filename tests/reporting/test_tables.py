import csv
import json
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
from sptmle.reporting import console
from sptmle.reporting.csv_tables import read_csv, write_csv
from sptmle.reporting.exports import latex_text, markdown_text
from sptmle.reporting.formatting import measure_text
from sptmle.reporting.tables import write_tables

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
    write_csv(path, ["dgp", "bias"], [{"dgp": name, "bias": -0.1}])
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


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_export_compiles(generate):
    everything = "".join(map(chr, range(1, 0x400)))
    results = generate(dgps=["[a]", "*b", everything], estimators=["\\end{document}", "50% & ^~"])
    write_tables(results)
    (results / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,longtable}"
        r"\begin{document}\input{performance}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    run = subprocess.run(command, cwd=results, capture_output=True)
    assert run.returncode == 0, run.stdout[-1000:]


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
    check = "import sys, sptmle.reporting.console; assert 'numpy' not in sys.modules"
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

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
from sptmle.reporting.formatting import column_entries
from sptmle.reporting.measures.performance import MEASURES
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
    assert console.performance_text(results).endswith("0.250 (0.000)  2.00 (0.00)")
    assert (
        "| 30 | 7 | 50 | tmle | 0 | 0.250 (0.000) | 2.00 (0.00) |"
        in (results / "performance.md").read_text()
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
        pattern = r"Relative.*Bias.*?1\.50.*imprecise.*?0\.500.*log scale.*0\.693"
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
    results = generate(estimators=estimators, estimand={"ate": {}}, measures=list(MEASURES))
    assert "Overfull" not in compiled(results)
    # longtable records its columns' widths. The article class's text is 345 points wide.
    tables = re.findall(
        r"\\gdef \\LT@\w+ (.*?)pt\}\}", (results / "paper.aux").read_text(), re.DOTALL
    )
    widths = [sum(map(float, re.findall(r"\d+\.\d+", table))) for table in tables]
    assert len(widths) > 1
    assert max(widths) < 345


@pytest.mark.parametrize(
    ("column", "texts"),
    [
        ([(-0.013762, 0.004315), (1.23456, 0.02)], ["-0.014 (0.004)", "1.235 (0.020)"]),
        ([(-1e-9, 0.12), (1, 0)], ["0.00 (0.12)", "1.00 (0.00)"]),
        (
            [(3.2e12, 1e12), (0.5, 0.02), (0.25, 0.03)],
            ["3.20e+12 (1.0e+12)", "0.50 (0.02)", "0.25 (0.03)"],
        ),
        ([(2e-9, 1e-10)], ["2.00e-09 (1.0e-10)"]),
        ([(0.5, np.nan), (np.nan, np.nan), (np.inf, np.nan)], ["0.500", "", "inf"]),
    ],
)
def test_a_column_has_the_decimals_that_show_its_monte_carlo_errors(column, texts):
    assert list(map(str, column_entries(column))) == texts


def test_the_terminal_table_is_plain_text_and_says_what_it_leaves_out(generate, monkeypatch):
    results = generate(dgps=["red\x1b[31m", "second"])
    bias = tables(results)[0].bias[0]
    monkeypatch.setattr(console, "MAX_ROWS", 2)
    text = console.performance_text(results)
    assert "red\\x1b[31m" in text
    assert "2 more rows" in text
    n, estimator, failed, shown = text.splitlines()[4].split()[:4]
    assert (n, estimator, failed) == ("50", "tmle", "0")
    assert float(shown) == pytest.approx(bias, abs=5e-3)


@pytest.mark.parametrize(
    ("call", "heavy"),
    [
        ("console import performance_text", ["pyarrow"]),
        ("write import write_tables", ["pandas", "matplotlib", "scipy", "sptmle.estimators"]),
    ],
)
def test_the_tables_need_no_heavy_import(generate, call, heavy):
    write_tables(results := generate())
    check = (
        f"import sys, pathlib; from sptmle.reporting.tables.{call} as call; "
        f"call(pathlib.Path(sys.argv[1])); assert not sys.modules.keys() & {heavy}"
    )
    subprocess.run([sys.executable, "-c", check, results], check=True)


def split_row_groups(path):
    pq.write_table(pq.read_table(path), path, row_group_size=7)


def drop_the_estimates(path):
    pq.write_table(pq.read_table(path).drop(["estimate"]), path)


def from_the_future(path):
    path.write_text(json.dumps({"format_version": 2}))


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("estimates.parquet", lambda path: path.unlink(), "is missing"),
        ("estimates.parquet", lambda path: path.write_bytes(b"PAR1"), "is damaged"),
        ("estimates.parquet", split_row_groups, "was edited"),
        ("estimates.parquet", drop_the_estimates, "was edited"),
        ("provenance.json", lambda path: path.write_text("{}"), "is damaged"),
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


def exports(results):
    files = [(results / f"performance.{kind}").read_text() for kind in ("md", "tex")]
    return [*files, console.performance_text(results)]


def test_arms_and_subgroups_are_told_apart_in_every_table(generate):
    groups = [
        {"arm": arm, "subgroup": subgroup, "truth": truth, "efficiency_bound": 10 * truth}
        for arm, subgroup, truth in [("2", "old", 3.0), ("2", "=young", 4.0), ("10", "old", 1.0)]
    ]
    results = generate(
        dgps=[{"name": "doses", "parameters": {"arm": 7.0}}],
        estimand={"ate": {}},
        groups=groups,
        replicates=2,
        columns=lambda *_: {"estimate": [4.0, 6.0]},
    )
    table, pairs = tables(results)
    for each in table, pairs:
        assert list(each.columns[:5]) == ["dgp", "n", "arm", "subgroup", "estimator"]
        assert each.arm.tolist() == [2, 2, 2, 2, 10, 10]
        assert set(each["parameter:arm"]) == {7}
    assert table.bias[::2].tolist() == [2, 1, 4]
    assert table.efficiency_bound[::2].tolist() == [30, 40, 10]
    for text in exports(results):
        assert re.search(r"Arm\W+Subgroup.*2\W+old.*=young.*10\W+old", text, re.DOTALL)


def test_a_plug_ins_numbers_are_not_taken_for_arms_or_warnings(generate):
    path = (results := generate()) / "estimates.parquet"
    stored = pq.read_table(path)
    for name in "arm", "warnings":
        stored = stored.append_column(name, stored["estimate"])
    pq.write_table(stored, path)
    table = tables(results)[0]
    assert "arm" not in table
    assert (table.replicates.tolist(), table.warned.tolist()) == ([20, 20], [0, 0])


def test_any_estimand_may_have_own_truths_and_lack_an_estimator(generate):
    def columns(rng, dgp, n, estimator, replicates, estimand):
        if estimand == "hr":
            return {"truth": [1.0, 4.0, 2.0, 2.0], "estimate": [2.0, 8.0, 4.0, 4.0]}
        if estimator == "sptmle" and estimand != "unanswered":
            return {"truth": [1.0, 2.0, 6.0, None], "estimate": [2.0, 4.0, 9.0, 5.0]}
        return None

    results = generate(
        estimand={name: {"truth": None} for name in ("own effect %", "unanswered", "hr")},
        estimand_details={"hr": {"ratio": True, "phrase": "the hazard ratio"}},
        measures=["bias", "relative_efficiency"],
        replicates=4,
        columns=columns,
    )
    table, pairs = tables(results)
    assert table.estimator.tolist() == ["sptmle", "tmle", "sptmle"]
    own = table.loc[0, ["truth", "truth_sd", "bias", "empirical_se", "failures", "replicates"]]
    assert own.tolist() == pytest.approx([3, 7**0.5, 2, 1, 1, 4])
    assert table.loc[1, ["truth", "bias", "variance"]].tolist() == pytest.approx([2, np.log(2), 0])
    assert table.relative_efficiency.tolist() == pytest.approx([np.nan, 1, 1], nan_ok=True)
    assert set(pairs.estimand) == {"hr"}
    for text in exports(results):
        assert " ".join(text.split()).count("scored against its own truth") == 2
    assert "for the hazard ratio, on the log scale" in exports(results)[1]
    assert r"\label{tab:own-effect--performance}" in exports(results)[1]


def test_a_truth_and_a_bound_may_depend_on_n(generate):
    groups = [{"n": 50, "efficiency_bound": 1.0}, {"n": 100, "efficiency_bound": 2.0}]
    dgp = {"name": "linear", "family": "linear", "parameters": {}, "definition": {}}
    results = generate(sizes=[50, 100])
    provenance = json.loads((results / "provenance.json").read_text())
    provenance["dgps"] = [dgp | {"truths": {"mean1": {"groups": groups}}}]
    (results / "provenance.json").write_text(json.dumps(provenance))
    assert tables(results)[0].efficiency_bound.tolist() == [1, 1, 2, 2]


def test_parameters_may_be_text(generate):
    dgps = [{"name": f"g[law={law}]", "parameters": {"law": law}} for law in ("-a|b", "t")]
    results = generate(dgps=dgps)
    assert tables(results)[0].law.tolist() == ["'-a|b", "'-a|b", "t", "t"]
    assert r"| -a\|b | 50 | tmle |" in exports(results)[0]


def test_the_reference_and_a_true_method_are_named_in_every_export(generate):
    results = generate(
        estimand={"ate": {}},
        measures=["relative_efficiency"],
        reference="sptmle",
        replicates=2,
        columns=lambda *key: {"estimate": [1.5, -0.5] if key[3] == "tmle" else [1, 0]},
    )
    provenance = json.loads((results / "provenance.json").read_text())
    for record, method in zip(provenance["estimators"], ["tmle", "tilted"], strict=True):
        record["method"] = method
    (results / "provenance.json").write_text(json.dumps(provenance))
    table = tables(results)[0]
    assert table.relative_efficiency.tolist() == [0.25, 1]
    assert table.method.tolist() == ["tmle", "tilted"]
    for text in exports(results):
        assert (
            "the MSE of sptmle over the estimator's. The method of sptmle is tilted."
            in " ".join(text.split())
        )


@needs_latex
@pytest.mark.parametrize("dgps", [["linear"], ["linear", "nonlinear", "weak_overlap"]])
def test_seven_estimators_by_six_measures_are_one_table_that_fits(generate, dgps):
    results = generate(
        dgps=dgps,
        estimators=["unadjusted", "gcomp", "ipw", "aipw", "tmle", "cross_fitted_tmle", "sptmle"],
        estimand={"ate": {}},
        measures=["mean", "bias", "empirical_se", "mean_se", "coverage", "relative_efficiency"],
        replicates=500,
    )
    assert not re.search("Overfull|too large", compiled(results))
    latex = (results / "performance.tex").read_text()
    assert latex.count(r"\caption") == 1
    assert "Failures" not in latex
    lines = [line.split("&")[1:] for line in latex.splitlines() if re.search(r"&.*\d\.\d", line)]
    assert len(lines) >= 7 * len(dgps)
    for column in zip(*lines, strict=True):
        assert len({len(digits) for digits in re.findall(r"\.(\d+)", "".join(column))}) == 1


def test_latex_counts_failures_once_and_leaves_out_what_no_row_has(generate):
    results = generate(
        dgps=[{"name": "latent", "efficiency_bound": None}],
        replicates=3,
        columns=lambda *_: {"estimate": [0.4, 0.6, np.nan], "se": [0.1] * 3},
    )
    write_tables(results)
    markdown, latex, _ = exports(results)
    assert (latex.count("Failures"), latex.count(r"\caption")) == (1, 2)
    assert "bound" not in markdown + latex

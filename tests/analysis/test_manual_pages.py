"""The analyst's pages run as they are written, and print what they show."""

import re
import shlex
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from sptmle.cli.main import build_parser, main

DOCS = Path(__file__).parents[2] / "docs"
NUMBER = r"-?\d+(?:\.\d+)?"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def commands(page):
    return [shlex.split(block.replace("\\\n", "")) for block in blocks(page, "sh")]


def run_python(page):
    names = {}
    for code in blocks(page, "python"):
        exec(code, names)
    return names


def assert_is_excerpt(shown, printed):
    """The same lines in order. Another processor may move the numbers a little."""

    def words(line):
        return re.sub(NUMBER, "0", line).split()

    remaining = iter(printed.splitlines())
    for line in shown.splitlines():
        if line.strip() not in ("", "..."):
            real = next((x for x in remaining if words(x) == words(line)), None)
            assert real is not None, line
            for a, b in zip(re.findall(NUMBER, line), re.findall(NUMBER, real), strict=True):
                last_digit = 10 ** -len(a.partition(".")[2]) if "." in a else 0
                assert float(a) == pytest.approx(float(b), rel=0.01, abs=2 * last_digit), line


def test_the_tutorial_on_smoking(capsys):
    names = run_python("analysis.md")
    assert_is_excerpt(blocks("analysis.md", "text")[0], capsys.readouterr().out)
    assert list(names["others"].to_frame().estimate) == pytest.approx([3.4, 3.3], abs=0.06)
    assert list(names["by_sex"].to_frame().estimate) == pytest.approx([3.5, 3.5], abs=0.06)
    assert names["by_sex"].tests.p_value.item() > 0.5
    assert not names["result"].warnings
    assert Path("nhefs.html").exists()


@pytest.mark.r("survival")
def test_the_tutorial_on_survival(capsys):
    export, (_, *arguments), *_ = commands("analysis.md")
    subprocess.run(export, check=True)
    assert main(arguments) == 0
    output = capsys.readouterr()
    assert_is_excerpt(blocks("analysis.md", "text")[1], output.out)
    assert "warning" not in output.err
    assert Path("colon.html").exists()
    last = pd.read_csv("curves.csv").groupby("arm").risk.last()
    assert [last["Obs"], last["Lev+5FU"]] == pytest.approx([0.47, 0.37], abs=0.01)


def test_the_examples_of_the_python_reference():
    names = run_python("python.md")
    row = names["result"].to_frame().iloc[0]
    assert (row.estimator, row.method) == ("sptmle", "tilted_tmle")
    assert row.ci_low < -1 < row.ci_high
    terms = names["model"].terms_
    assert terms.term[terms.coefficient.abs().idxmax()] == "age >= 41 & smoker"


@pytest.mark.parametrize("page", ["analysis.md", "command.md"])
def test_each_command_parses(page):
    ours = [arguments for program, *arguments in commands(page) if program == "sptmle"]
    assert ours
    for arguments in ours:
        assert callable(build_parser().parse_args(arguments).run)

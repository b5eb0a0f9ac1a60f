"""The references of the command and the Python API list what the code has, and nothing else."""

import argparse
import ast
import inspect
import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, RegressorMixin

import sptmle
from sptmle.analysis.result import Result
from sptmle.cli.main import build_parser
from sptmle.estimators.settings import ESTIMANDS, VARIANCES

DOCS = Path(__file__).parents[1] / "docs"
PARSER = build_parser()
(COMMANDS,) = (x.choices for x in PARSER._actions if isinstance(x, argparse._SubParsersAction))


def section(page, heading=None):
    """The text under a second-level heading, or before the first."""
    opening, *parts = re.split(r"^## (.*)\n", (DOCS / page).read_text("utf-8"), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))[heading] if heading else opening


def in_code(text):
    return re.findall(r"`([^`]+)`", text)


def entries(text, title):
    """Each row's cells, by the code in its first cell, of the tables that start with `title`."""
    found = {}
    for body in re.findall(rf"^\| {title} \|.*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE):
        for line in body.splitlines():
            cells = line[1:-1].split("|")
            assert in_code(cells[0]), line
            found |= dict.fromkeys(in_code(cells[0]), cells)
    return found


def names(text, title):
    return {re.split(r"[ (]", entry)[0] for entry in entries(text, title)}


def flags_of(parser):
    return {flag: action for action in parser._actions for flag in action.option_strings}


def public(attributes):
    return {name for name in attributes if not name.startswith("_")}


def assert_methods_match(text, owner):
    for entry in entries(text, "attribute"):
        name, is_call, arguments = entry.removesuffix(")").partition("(")
        assert bool(is_call) == callable(getattr(owner, name, None)), entry
        if is_call:
            _, *real = inspect.signature(getattr(owner, name)).parameters.values()
            assert arguments == ", ".join(str(x.replace(annotation=x.empty)) for x in real)


def test_the_subcommands_and_the_common_flags():
    opening = section("command.md")
    assert set(entries(opening, "subcommand")) == {f"sptmle {name}" for name in COMMANDS}
    assert names(opening, "flag") == set(flags_of(PARSER))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_subcommands_flags(command):
    text, flags = section("command.md", f"`sptmle {command}`"), flags_of(COMMANDS[command])
    assert names(text, "flag") == set(flags) - {"-h", "--help"}
    for entry, (_, meaning, *_) in entries(text, "flag").items():
        flag, *values = entry.split()
        assert bool(values) == (flags[flag].nargs != 0), entry
        assert ("..." in values) == (flags[flag].nargs == "+"), entry
        assert set(map(str, flags[flag].choices or ())) <= set(in_code(meaning)), entry


def test_the_public_names():
    assert names(section("python.md"), "name") == set(sptmle.__all__)
    errors = {name for name in sptmle.__all__ if name.endswith("Error")}
    assert names(section("python.md", "Errors"), "error") == errors


@pytest.mark.parametrize(
    ("name", "heading"),
    [("estimate", "`estimate`"), ("HALRegressor", "HAL"), ("HALClassifier", "HAL")],
)
def test_the_arguments_and_their_defaults(name, heading):
    documented = entries(section("python.md", heading), "argument")
    parameters = inspect.signature(getattr(sptmle, name)).parameters
    assert set(documented) == set(parameters)
    for argument, parameter in parameters.items():
        if parameter.default not in (None, parameter.empty):
            (default,) = in_code(documented[argument][-1])
            assert ast.literal_eval(default) == parameter.default, argument


def test_the_results_attributes():
    text = section("python.md", "The result")
    assert names(text, "attribute") == public([*dir(Result), *(x.name for x in fields(Result))])
    assert_methods_match(text, Result)


def test_the_columns_of_the_estimates_in_order():
    rows = np.arange(120)
    frame = pd.DataFrame({"y": np.sin(rows), "a": rows % 3, "sex": rows % 2})
    result = sptmle.estimate(frame, "y", "a", control=0, by="sex", basis="glm", propensity="glm")
    assert list(entries(section("python.md", "The result"), "column")) == list(result.to_frame())


def test_the_attributes_of_a_fitted_hal():
    class Plain(RegressorMixin, BaseEstimator):
        def fit(self, X, y, sample_weight=None): ...

    X, text = pd.DataFrame({"x": np.arange(20.0)}), section("python.md", "HAL")
    models = [x(cv=2).fit(X, X.x > 9) for x in (sptmle.HALRegressor, sptmle.HALClassifier)]
    own = public(name for model in models for name in dir(model)) - set(models[0].get_params())
    assert names(text, "attribute") == own - (set(dir(Plain)) - {"fit"})
    assert_methods_match(text, sptmle.HALClassifier)


def test_every_estimand_and_variance_is_explained():
    assert names(section("analysis.md", "Choosing the estimand"), "estimand") == set(ESTIMANDS)
    assert names(section("method.md", "Standard errors"), "`variance`") == set(VARIANCES)

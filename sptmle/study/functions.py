"""A user's function in either language: how it is read, and how one in Python is called."""

import inspect
import random
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np

from sptmle.errors import InputError
from sptmle.study.context import Context
from sptmle.study.plugins.source import Plugin, locate_file, read_plugin
from sptmle.study.r.function import RFunction, read_r_function
from sptmle.study.warning_texts import noting_python_warnings

Function = Plugin | RFunction


def read_function(reference: str, context: Context) -> Function:
    filename, _, name = reference.rpartition(":")
    if filename.endswith((".R", ".r")) and name:
        path = locate_file(filename, context.base_dir)
        return read_r_function(reference, path, context.base_dir, context.rscript)
    if not filename.endswith(".py"):
        raise InputError(
            f"write the function as FILE.py:FUNCTION or FILE.R:FUNCTION, not as {reference!r}."
        )
    return read_plugin(reference, context.base_dir)


def arguments_of(function: Function) -> dict[str, bool]:
    """For each argument, whether it must be given. `...` stands for any others by name."""
    if isinstance(function, RFunction):
        return function.arguments
    return {
        "..." if each.kind is each.VAR_KEYWORD else name: (
            each.default is each.empty and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
        )
        for name, each in inspect.signature(function.load()).parameters.items()
    }


def call_seeded(plugin: Plugin, seed: int, leading: tuple, named: Mapping[str, Any]) -> Any:
    """Call a Python function so that it leaves no trace on the next, and a rerun is the same.

    scikit-learn, for one, falls back on the global generators.
    """
    function = plugin.load()
    numpy_state, python_state = np.random.get_state(), random.getstate()
    np.random.seed(seed % 2**32)
    random.seed(seed)
    try:
        with np.errstate(), noting_python_warnings():
            return function(*leading, **deepcopy(named))
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)

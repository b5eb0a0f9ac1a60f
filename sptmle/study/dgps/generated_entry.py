"""An entry of `dgps` that has `generate`: its keys, and the checked DGPs that it stands for."""

import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from sptmle.errors import InputError
from sptmle.study.context import Context
from sptmle.study.dgps.declared_truths import (
    declared_truth,
    read_source,
)
from sptmle.study.dgps.generated import GeneratedDGP
from sptmle.study.dgps.parameters import parameter_grid
from sptmle.study.dgps.process import at_place
from sptmle.study.dgps.roles import ROLES_SCHEMA, learn_reading
from sptmle.study.failures import is_machine_fault
from sptmle.study.functions import read_function
from sptmle.study.grids import member_name
from sptmle.study.r.function import RFunction
from sptmle.study.seeds import derive_seed, digest

_ONE_TRUTH = {"type": ["number", "string"]}
KEYS: dict[str, Any] = {
    "generate": {"description": "FILE:FUNCTION, which returns a data frame.", "type": "string"},
    "truth": {
        "description": "For each estimand a number, a formula or FILE:FUNCTION, or one by arm.",
        "type": "object",
        "additionalProperties": {
            "type": [*_ONE_TRUTH["type"], "object"],
            "additionalProperties": _ONE_TRUTH,
        },
    },
    "roles": ROLES_SCHEMA,
}
# A DGP may fail now and then. It is refused only if this many tries in a row fail.
TRIES = 5


def expand(entry: Mapping[str, Any], context: Context) -> list[GeneratedDGP]:
    family = entry["name"]
    with at_place(f"DGP {family!r}"):
        grid = parameter_grid(entry.get("parameters", {}), allows_text=True)
        generate = read_function(entry["generate"], context)
        leading = ("n",) if isinstance(generate, RFunction) else ("n", "rng")
        generate.require_signature(leading, grid[0])
        sources = {}
        for estimand, given in entry.get("truth", {}).items():
            for arm, each in given.items() if isinstance(given, Mapping) else [(None, given)]:
                with at_place(f"the truth of {estimand}"):
                    sources[estimand, arm] = read_source(each, context)
    labels = {
        name: list(dict.fromkeys(str(point[name].value) for point in grid))
        for name in grid[0]
        if any(isinstance(point[name].value, str) for point in grid)
    }
    undeclared = tuple(name for name in context.estimands if name not in entry.get("truth", {}))
    texts, members = _texts(entry), []
    for point in grid:
        name = member_name(family, point.values())
        parameters = {key: choice.value for key, choice in point.items()}
        with at_place(f"DGP {name!r}"):
            declared = {key: declared_truth(x, parameters, labels) for key, x in sources.items()}
            dgp = GeneratedDGP(name, family, parameters, "", generate, texts, declared, undeclared)
            if "roles" in entry or undeclared:
                dgp = _tried(dgp, entry.get("roles"), context)
        members.append(_completed(dgp, context))
    return members


def _texts(entry: Mapping[str, Any]) -> dict[str, str]:
    texts = {"generate": entry["generate"]}
    texts |= {f"truth of {name}": str(given) for name, given in entry.get("truth", {}).items()}
    roles = ", ".join(f"{role}: {given}" for role, given in entry.get("roles", {}).items())
    return texts | ({"roles": roles} if roles else {})


def _tried(dgp: GeneratedDGP, roles: Mapping[str, Any] | None, context: Context) -> GeneratedDGP:
    """With what only a table can tell: its own truths, and how its columns are to be read."""
    n, errors = max(context.sample_sizes), []
    for number in range(TRIES):
        try:
            with _time_limit(context.replicate_timeout):
                drawn = dgp.draw(derive_seed("trial", dgp.seed_key, number), n)
                dgp = replace(dgp, per_sample=tuple(drawn.truths))
                if roles is None:
                    return dgp
                with at_place("roles"):
                    reading = learn_reading(drawn.table(), roles, context.horizon)
                return replace(dgp, reading=reading, rows_for_each_n=len(drawn.table()) / n)
        except InputError as error:
            if is_machine_fault(error):
                raise
            errors.append(error)
    raise errors[0]


def _completed(dgp: GeneratedDGP, context: Context) -> GeneratedDGP:
    declared = dict(dgp.declared)
    for (estimand, arm), truth in dgp.declared.items():
        # One function may give the truths of all the arms.
        if arm is None and truth.functions:
            declared |= {(estimand, each): truth for each in dgp.arms}
        elif arm is not None and arm not in dgp.arms:
            arms = f"Its arms are {', '.join(dgp.arms)}." if dgp.arms else "It has only two arms."
            raise InputError(f"DGP {dgp.name!r}: {estimand} has a truth for {arm!r}. {arms}")
    # Roles change what the built-in estimators see, but not the tables.
    fingerprint = digest([dgp.seed_key, dgp.reading and dgp.reading.roles])
    dgp = replace(dgp, fingerprint=fingerprint, declared=declared)
    for estimand, arm in declared:
        for n in context.sample_sizes:
            dgp.truth_key(estimand, arm, n)  # A mistake in a formula shows here.
    return dgp


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """No other process watches this one while the study is read."""

    def interrupt(*_: object) -> None:
        raise InputError(f"`generate` ran longer than replicate_timeout ({seconds:g} s).")

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGALRM, interrupt)
    timer = signal.setitimer(signal.ITIMER_REAL, min(seconds, 1e8))
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler)

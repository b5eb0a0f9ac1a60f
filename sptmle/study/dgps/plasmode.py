"""A plasmode DGP: the rows of a real table, resampled, under a treatment and an outcome formula."""

import ast
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from sptmle.errors import InputError, suggest
from sptmle.study.dgps.process import at_place
from sptmle.study.formula.cohort import DATA_WARNINGS, Cohort, Seen
from sptmle.study.formula.definition import Definition, Written, read_definition
from sptmle.study.formula.names import RESERVED, as_typed, expand_ranges, natural, quoted, unquoted
from sptmle.study.formula.syntax import syntax_tree
from sptmle.tables import Column, checked_columns, column_names, encode, read_table

READ_OPTIONS = ("encoding", "separator", "decimal", "sheet")
_FLAGS = {
    **{f"--{key}": f"`data: {{file: ..., {key}: ...}}`" for key in READ_OPTIONS},
    "--missing-codes": "`data: {file: ..., missing_codes: {COLUMN: [CODE]}}`",
    "--exclude": "a list of `covariates` without those columns",
}


def read_plasmode(
    entry: Mapping[str, Any], extras: Mapping[str, Written], base_dir: Path
) -> Definition:
    """Reads only the columns that estimators see or formulas use."""
    data = {"file": entry["data"]} if isinstance(entry["data"], str) else entry["data"]
    with _reading():
        options = {key: data[key] for key in READ_OPTIONS if key in data}
        frame, notes = read_table(_locate(data["file"], base_dir), **options)
    names = column_names(frame)

    listed, formulas = _split_covariates(entry.get("covariates"), names)
    definition = read_definition({**entry, "covariates": formulas}, extras)
    for name in sorted({*definition.covariates, *definition.latent}.intersection(names)):
        raise InputError(
            f"{name} is both a column of the data and a variable with a formula. Give the "
            "variable another name."
        )
    seen = _seen(listed, names, definition)
    used = _used(definition, names, entry.get("parameters", {}))

    warnings: list[str] = []
    with _reading():
        columns = checked_columns(
            frame,
            sorted(seen | used, key=natural),
            named=used.union(listed or ()),
            drop_missing=data.get("missing") == "drop",
            missing_codes=data.get("missing_codes"),
            notes=notes,
            warnings=warnings,
        )
        cohort = _cohort(columns, seen, len(frame), notes, warnings)
    if not (cohort.seen or formulas):
        raise InputError("estimators would see no covariate. List one that varies in covariates.")
    texts = {
        "data": f"{data['file']}, {cohort.rows:,} rows, digest {cohort.digest[:12]}",
        "columns seen": ", ".join(sorted(seen, key=natural)),
        "data notes": _for_a_study(" ".join(notes)),
        DATA_WARNINGS: _for_a_study(" ".join(warnings)),
    }
    texts = {key: text for key, text in texts.items() if text}
    return replace(definition, cohort=cohort, texts=texts | definition.texts)


def _locate(filename: str, base_dir: Path) -> Path:
    # Unlike pathlib's, these functions do not raise for a name that no file can have.
    path = base_dir / os.path.expanduser(filename)
    if not os.path.exists(path):
        files = path.parent.glob("*.*") if os.path.isdir(path.parent) else []
        neighbours = sorted(each.name for each in files)
        advice = suggest(path.name, neighbours) if neighbours else ""
        problem = f"there is no file {path.absolute()}. Its path is relative to the study file."
        raise InputError(f"{problem} {advice}".strip())
    return path


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"data: {_for_a_study(str(error))}") from None


def _for_a_study(message: str) -> str:
    """The readers' messages name the flags of `sptmle estimate`: say what a study has instead."""
    advice = (f"In a study, {flag} is {key}." for flag, key in _FLAGS.items() if flag in message)
    return " ".join([message, *advice])


def _split_covariates(given: Any, names: list[str]) -> tuple[list[str] | None, dict[str, str]]:
    """The columns that `covariates` keeps as they are, and the formulas of its other entries."""
    if given is None:
        return None, {}
    if isinstance(given, list):
        return [
            x for name in given for x in ([name] if name in names else expand_ranges([name]))
        ], {}
    kept = [name for name in given if name in names and given[name] in (name, quoted(name))]
    return kept, {name: text for name, text in given.items() if name not in kept}


def _seen(listed: list[str] | None, names: list[str], definition: Definition) -> set[str]:
    # As in `treatment: qsmk`, which keeps the real treatment.
    roles = {
        column: role
        for role, text in (("treatment", definition.treatment), ("outcome", definition.outcome))
        if (column := _whole_column(role, text))
    }
    seen = set(names) - set(roles) if listed is None else set(listed)
    for name in sorted(seen):
        if name not in names:
            raise InputError(
                f"covariates: the data have no column {name!r}. {suggest(name, names)}"
            )
        if name in roles:
            raise InputError(f"covariates: {name} is the {roles[name]}. Leave it out of them.")
        if name in ("A", "Y"):
            raise InputError(
                f"the data have a column {name}, which is what the simulated "
                f"{'treatment' if name == 'A' else 'outcome'} is called. List the covariates "
                f'without it, or rename it there, as in {{real_{name}: "`{name}`"}}.'
            )
    return seen


def _whole_column(place: str, text: str) -> str | None:
    with at_place(place):
        tree = syntax_tree(text)
    return unquoted(tree.id) if isinstance(tree, ast.Name) and tree.id not in RESERVED else None


def _used(definition: Definition, names: list[str], parameters: Collection[str]) -> set[str]:
    """Unknown names are refused here, where the columns that are left unread can be suggested."""
    others = [*definition.covariates, *definition.latent, *parameters, *RESERVED, "n"]
    used = set()
    for place, mentioned in definition.mentioned().items():
        if "pi" in mentioned and "pi" in names:
            raise InputError(
                f"{place}: pi is also a column. Write `pi` for it, or else 3.14159265."
            )
        for name in sorted(mentioned.difference(RESERVED)):
            if unquoted(name) in names:
                used.add(unquoted(name))
            elif name not in others:
                known = [*(as_typed(quoted(column)) for column in names), *others]
                raise InputError(f"{place}: unknown name {name!r}. {suggest(name, known)}")
    return used


def _cohort(
    columns: list[Column], seen: set[str], rows: int, notes: list[str], warnings: list[str]
) -> Cohort:
    rows = len(columns[0].values) if columns else rows
    if rows < 2:
        raise InputError("it has fewer than 2 rows to resample. Check the file.")
    visible = [column for column in columns if column.name in seen]
    sources = [
        Seen(quoted(column.name), category)
        for column in visible
        for category in (range(1, len(column.labels)) if column.labels else [None])
    ]
    return Cohort(
        rows,
        values={quoted(column.name): column.values + 0.0 for column in columns},
        labels={quoted(column.name): column.labels for column in columns if column.labels},
        seen=_named(encode(visible, rows, notes, warnings).names, sources),
    )


def _named(names: list[str], sources: list[Seen]) -> dict[str, Seen]:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{name!r} is both a column and a category's indicator. Rename it.")
    return dict(zip(names, sources, strict=True))

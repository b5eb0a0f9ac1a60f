"""The names of variables: which are allowed, their order, ranges of them, and a table's columns."""

import keyword
import re
import unicodedata
from collections.abc import Iterable

from sptmle.errors import InputError

MAX_COVARIATES = 1000
RESERVED = ("A", "Y", "pi")
# The variable that `n` stands for, unless a covariate or a column has that name.
SAMPLE_SIZE = "sample size"
NAME_RANGE = re.compile(r"\b([^\W\d]\w*?)(\d{1,9})\s*\.\.\s*\1(\d{1,9})\b")


def require_variable_name(name: str, role: str) -> None:
    if name in RESERVED or keyword.iskeyword(name):
        raise InputError(f"a {role} cannot be called {name!r}, which is reserved. Rename it.")
    if not _is_plain(name):
        raise InputError(
            f"a {role} cannot be called {name!r}. Start with a letter, and use only plain letters, "
            "digits and _."
        )


def _is_plain(name: str) -> bool:
    # The parser would read a name in another Unicode form as a different name.
    is_word = name.isidentifier() and unicodedata.is_normalized("NFKC", name)
    return is_word and name not in RESERVED and not keyword.iskeyword(name)


def natural(name: str) -> tuple[list[str], str]:
    """A sort key that puts W2 before W10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name


def expand_range(match: re.Match[str]) -> list[str]:
    """The names W1, W2, W3 that `W1..W3` stands for."""
    first, last = int(match[2]), int(match[3])
    if not 0 <= last - first < MAX_COVARIATES:
        raise InputError(f"{match[0]} must count upwards, over at most {MAX_COVARIATES} names.")
    width = len(match[2]) if match[2].startswith("0") else 0
    return [f"{match[1]}{number:0{width}}" for number in range(first, last + 1)]


def expand_ranges(names: Iterable[str]) -> list[str]:
    expanded = []
    for name in names:
        name_range = NAME_RANGE.fullmatch(name)
        expanded += expand_range(name_range) if name_range else [name]
    return expanded


def quoted(column: str) -> str:
    """The variable that stands for a table's column. No name in a study file can clash with it."""
    return f"`{column}`"


def is_column(variable: str) -> bool:
    return variable.startswith("`")


def unquoted(variable: str) -> str:
    return variable[1:-1] if is_column(variable) else variable


def as_typed(variable: str) -> str:
    """The shortest way to write a variable in a formula."""
    if variable == SAMPLE_SIZE:
        return "n"
    return unquoted(variable) if _is_plain(unquoted(variable)) else variable

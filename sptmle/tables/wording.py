"""Phrases that the messages about data share."""

import shlex
from collections.abc import Iterable

CORRECT_CELL = "Correct the cell, or empty it if the value is missing."
SAVE_AS = "Save the data as CSV, TSV, Excel, Parquet, Feather, Stata, SPSS, SAS or .rds."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: object) -> str:
    """The user's text, cut short, with control characters escaped."""
    whole = str(text)
    return repr(whole if len(whole) <= 60 else whole[:57] + "...")


def listed(phrases: Iterable[str], most: int = 8) -> str:
    items = list(phrases)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def flag(name: str, words: list[str]) -> str:
    """A flag with these values, safe to paste into a shell."""
    if any(word.startswith("-") for word in words):
        return " ".join(f"{name}={_shell_word(word)}" for word in words)
    return " ".join([name, *map(_shell_word, words)])


def _shell_word(word: str) -> str:
    if word.isprintable():
        return shlex.quote(word)
    # A spreadsheet's header may hold a line break.
    escaped = (
        x if x.isprintable() and x not in "'\\" else "".join(f"\\x{b:02x}" for b in x.encode())
        for x in word
    )
    return f"$'{''.join(escaped)}'"


def leave_out(*names: str) -> str:
    pronoun = "it" if len(names) == 1 else "them"
    return (
        f"leave {pronoun} out with {flag('--exclude', list(names))} "
        f"(exclude={list(names)!r} in Python)"
    )


def declare_missing(name: str, codes: list[str]) -> str:
    return (
        f"declare it with {flag('--missing-codes', [f'{name}={code}' for code in codes])} "
        f"(missing_codes={ ({name: codes})!r} in Python)"
    )


def option(name: str, placeholder: str) -> str:
    """An option whose value the user must choose."""
    return f"--{name} {placeholder} ({name}= in Python)"


def setting(name: str, value: str | list[str]) -> str:
    """An option with its value, for a shell and for Python."""
    words = [value] if isinstance(value, str) else value
    return f"{flag(f'--{name}', words)} ({name}={value!r} in Python)"


def units_row(row: object, cells: list[str]) -> str:
    return (
        f"Row {row} looks like a row of units or a second header, not like data: it has "
        f"{listed(map(quoted, filter(None, cells)), 4)}. Delete it, and keep one row of names."
    )


def summary_row(row: object, cells: list[str]) -> str:
    return (
        f"Row {row} looks like a total or another summary of the rows above, not like data: it has "
        f"{listed(map(quoted, filter(None, cells)), 4)}. Delete it, and any others like it."
    )

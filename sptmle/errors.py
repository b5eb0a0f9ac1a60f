"""Errors whose message is all that a user needs to see."""

from collections.abc import Iterable
from difflib import get_close_matches
from math import isfinite
from numbers import Integral, Real
from typing import Any

from sptmle.spelling import is_respelling, is_slip

MAX_CHOICES = 20


class InputError(ValueError):
    """A mistake in the user's data, settings or files. The message names the cause and the fix."""


class MissingSoftware(InputError):
    """R or one of its packages is absent. That stops a job, and is never stored as a failure."""


class EstimationError(RuntimeError):
    """These data admit no estimate. The message is a fixed phrase, so failures group by cause."""


def suggest(word: object, valid: Iterable[object]) -> str:
    """A sentence that names the choice that was plainly meant or else lists the choices."""
    typed, choices = str(word), list(dict.fromkeys(map(str, valid)))
    for was_meant in is_respelling, is_slip:
        if meant := [repr(choice) for choice in choices if was_meant(typed, choice)]:
            return f"Did you mean {' or '.join(meant[:MAX_CHOICES])}?"
    shown = choices
    if len(choices) > MAX_CHOICES:
        nearest = get_close_matches(typed, choices, n=MAX_CHOICES, cutoff=0)
        shown = [choice for choice in choices if choice in nearest]
    return f"Choose from {', '.join(map(repr, shown))}{', ...' if shown != choices else ''}."


def require_choice(setting: str, value: object, valid: Iterable[str]) -> None:
    """Refuse a value that is not one of the valid words."""
    choices = list(valid)
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {setting} {value!r}. {suggest(value, choices)}")


def require_between(name: str, value: Any, low: float, high: float) -> None:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low < value < high):
        limit = f" and below {high}" if isfinite(high) else ""
        raise InputError(f"{name} must be a number above {low}{limit}, not {value!r}.")


def require_whole(name: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def require_knot_counts(num_knots: Any, least: int = 1) -> None:
    """None, one count, or a count for each degree."""
    if num_knots is not None:
        is_list = isinstance(num_knots, list | tuple) or getattr(num_knots, "ndim", 0) == 1
        for count in num_knots if is_list and len(num_knots) else [num_knots]:
            require_whole("num_knots", count, least)

"""What a function from a user's file offers the sweep, whatever its language."""

from pathlib import Path
from typing import Protocol


class UserFunction(Protocol):
    """Hashable, and self-contained when pickled: a worker may not see the file."""

    @property
    def reference(self) -> str:
        """FILE:FUNCTION, as the study file has it."""

    @property
    def fingerprint(self) -> str:
        """Of its code alone. What the code reads is found out by recomputing a stored result."""

    @property
    def folder(self) -> Path:
        """Where its file was read from."""

    def sources(self) -> dict[str, str]:
        """The text of its files, by their paths from `folder`."""

    def load(self) -> object:
        """Get ready to be called in this process, or raise InputError. No time limit applies."""

    def versions(self) -> dict[str, str]:
        """The software that it has run with in this process, beyond sptmle's own."""


class _HasFunctions(Protocol):
    @property
    def plugins(self) -> tuple[UserFunction, ...]: ...


def plugins_in(*entries: _HasFunctions) -> tuple[UserFunction, ...]:
    """The functions of some DGPs and estimators, each once."""
    return tuple(dict.fromkeys(function for entry in entries for function in entry.plugins))

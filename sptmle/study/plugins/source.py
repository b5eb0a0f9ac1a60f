"""A plug-in's source, which travels with the study so that workers need no shared disk."""

import ast
import inspect
import os
import sys
import tokenize
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sptmle.errors import InputError, suggest
from sptmle.study.failures import blaming
from sptmle.study.plugins.fingerprint import fingerprint_of, imported_modules, reachable_code
from sptmle.study.plugins.loader import SourceFile, importer_of


@dataclass(frozen=True)
class Plugin:
    """A `UserFunction` in Python."""

    reference: str
    module: str
    function_name: str
    # The file, and the modules beside it that it imports.
    files: tuple[SourceFile, ...] = field(repr=False)
    fingerprint: str
    folder: Path

    def sources(self) -> dict[str, str]:
        return {os.path.relpath(file.path, self.folder): file.source for file in self.files}

    def versions(self) -> dict[str, str]:
        return {}

    def load(self) -> Callable[..., Any]:
        with blaming(f"importing {self.reference}", InputError):
            module = importer_of(self.files).load(self.module)
        function = getattr(module, self.function_name, None)
        if not callable(function):
            defined = [
                name
                for name, value in vars(module).items()
                if inspect.isfunction(value) and value.__module__ == module.__name__
            ]
            advice = suggest(self.function_name, defined) if defined else "The file defines none."
            raise InputError(f"{self.reference}: no function {self.function_name!r}. {advice}")
        return function

    def require_signature(self, leading: tuple[str, ...], options: Iterable[str]) -> None:
        """Refuse a function that cannot be called with these arguments, then these by name."""
        signature = inspect.signature(self.load())
        named = dict.fromkeys(options)
        try:
            signature.bind(*leading, **named)
        except TypeError as error:
            accepted = list(signature.parameters)[len(leading) :]
            unknown = [name for name in named if name not in accepted]
            advice = suggest(unknown[0], accepted) if unknown and accepted else ""
            raise InputError(
                f"{self.reference} is called with ({', '.join([*leading, *named])}), "
                f"but takes ({', '.join(signature.parameters)}): {error}. {advice}".strip()
            ) from None


def read_plugin(reference: str, base_dir: Path) -> Plugin:
    """Read FILE.py:FUNCTION, without running it."""
    filename, _, function_name = reference.rpartition(":")
    if not (filename.endswith(".py") and function_name.isidentifier()):
        raise InputError(f"write the plug-in as FILE.py:FUNCTION, not as {reference!r}.")
    path = locate_file(filename, base_dir)
    # A dot in the file's name would be taken for a package.
    module = path.stem.replace(".", "_")
    files: dict[str, SourceFile] = {}
    trees: dict[str, ast.Module] = {}
    pending = [(module, path)]
    while pending:
        name, location = pending.pop()
        if name not in files:
            files[name], trees[name] = _read(name, location)
            for imported in imported_modules(trees[name], files[name].package):
                pending += _local_modules(imported, path.parent)
    packages = {name: file.package for name, file in files.items()}
    code = reachable_code(trees, packages, module, function_name)
    ordered = tuple(files[name] for name in sorted(files))
    folder = Path(os.path.normpath(path.parent))
    fingerprint = fingerprint_of(function_name, code)
    return Plugin(reference, module, function_name, ordered, fingerprint, folder)


def locate_file(filename: str, base_dir: Path) -> Path:
    beside = (base_dir / Path(filename).expanduser()).absolute()
    for candidate in beside, Path(filename).absolute():
        if candidate.is_file():
            return candidate
    neighbours = sorted(path.name for path in beside.parent.glob(f"*{beside.suffix}"))
    advice = suggest(beside.name, neighbours) if neighbours else ""
    problem = f"there is no plug-in file {beside}. Its path is relative to the study file."
    raise InputError(f"{problem} {advice}".strip())


def _read(name: str, path: Path) -> tuple[SourceFile, ast.Module]:
    is_package = path.is_dir() or path.name == "__init__.py"
    try:
        source = ""
        if not path.is_dir():
            with tokenize.open(path) as file:
                source = file.read()
        tree = ast.parse(source, str(path))
        compile(tree, str(path), "exec")
    except (OSError, SyntaxError, ValueError) as error:
        raise InputError(f"cannot read {path} as Python: {error}") from None
    return SourceFile(
        name, name if is_package else name.rpartition(".")[0], str(path), source
    ), tree


def _local_modules(name: str, folder: Path) -> list[tuple[str, Path]]:
    """The files that importing this name would run, if they are in the plug-in's folder."""
    parts = name.split(".")
    if parts[0] in sys.stdlib_module_names or parts[0] in ("sptmle", ""):
        return []
    found: list[tuple[str, Path]] = []
    for length in range(1, len(parts) + 1):
        stem = folder.joinpath(*parts[:length])
        candidates = stem / "__init__.py", stem.with_suffix(".py"), stem
        location = next((candidate for candidate in candidates if candidate.exists()), None)
        if location is None:
            break
        found.append((".".join(parts[:length]), location))
    # A bare folder is a package only if it holds the module: it may just share a library's name.
    while found and found[-1][1].suffix != ".py":
        found.pop()
    return found

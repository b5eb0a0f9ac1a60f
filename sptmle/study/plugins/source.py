"""A plug-in's source, which travels with the study so that workers need no shared disk."""

import ast
import inspect
import os
import sys
import tokenize
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from sptmle.errors import InputError, suggest
from sptmle.study.failures import blaming
from sptmle.study.plugins.data_files import Digests, Reads, changed_files, files_named
from sptmle.study.plugins.fingerprint import (
    fingerprint_of,
    imported_modules,
    reachable_code,
    strings_in,
)
from sptmle.study.plugins.loader import SourceFile, importer_of

# The data files behind a result, by the fingerprint of the plug-in that read them.
DataRecord = dict[str, Digests]


@dataclass(frozen=True)
class Plugin:
    # FILE.py:FUNCTION, as the study file has it.
    reference: str
    module: str
    function_name: str
    # The file, and the modules beside it that it imports.
    files: tuple[SourceFile, ...] = field(repr=False)
    # Of its code alone. It seeds a DGP's samples, so the data files are recorded beside it.
    fingerprint: str
    folder: Path
    # The data files whose names its code holds, as they were when the study was read.
    named_files: Digests = field(repr=False, compare=False)

    @property
    def reads(self) -> Reads:
        return importer_of(self.files, self.folder).reads

    def data_files(self) -> Digests:
        """What it has read so far in this process, and what it may have read unseen."""
        named = self.named_files.items()
        unseen = {name: digest for name, digest in named if name not in self.reads.outputs}
        return unseen | self.reads.digests

    def sources(self) -> dict[str, str]:
        return {os.path.relpath(file.path, self.folder): file.source for file in self.files}

    def versions(self) -> dict[str, str]:
        return {}

    def load(self) -> Callable[..., Any]:
        return self.function()

    def function(self) -> Callable[..., Any]:
        with blaming(f"importing {self.reference}", InputError):
            module = importer_of(self.files, self.folder).load(self.module)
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
        signature = inspect.signature(self.function())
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
    named = files_named(strings_in(code), folder)
    importer_of(ordered, folder).forget_stale_data(named)
    fingerprint = fingerprint_of(function_name, code)
    return Plugin(reference, module, function_name, ordered, fingerprint, folder, named)


class _Owner(Protocol):
    @property
    def plugins(self) -> tuple[Plugin, ...]: ...


def plugins_in(*owners: _Owner) -> tuple[Plugin, ...]:
    """Those of some DGPs and estimators, each once."""
    return tuple(dict.fromkeys(plugin for owner in owners for plugin in owner.plugins))


def require_distinct(plugins: Iterable[Plugin]) -> None:
    """Results are filed by a plug-in's code, so two copies of it must read the same data."""
    first: dict[str, Plugin] = {}
    for plugin in plugins:
        twin = first.setdefault(plugin.fingerprint, plugin)
        if twin.folder != plugin.folder and twin.data_files() != plugin.data_files():
            raise InputError(
                f"{twin.reference} and {plugin.reference} are the same code with different data "
                "files. Make the code differ, as by the data file's name."
            )


def data_read_by(plugins: Iterable[Plugin]) -> DataRecord:
    return {plugin.fingerprint: files for plugin in plugins if (files := plugin.data_files())}


def merged(records: Iterable[DataRecord]) -> DataRecord:
    """A file that was read in two versions gets a digest that no file has."""
    whole: DataRecord = {}
    for record in records:
        for fingerprint, files in record.items():
            known = whole.setdefault(fingerprint, {})
            for name, digest in files.items():
                known[name] = digest if known.get(name, digest) == digest else "several versions"
    return whole


def changed_data(plugins: Iterable[Plugin], record: DataRecord) -> list[Path]:
    return [
        path
        for plugin in plugins
        for path in changed_files(record.get(plugin.fingerprint, {}), plugin.folder)
    ]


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

"""Runs a plug-in's files from their text, apart from every other version of the same files.

A warm worker may meet a file before and after an edit, or two studies' `helpers.py`.
"""

import builtins
import linecache
import sys
import threading
from collections.abc import Sequence
from functools import cache
from types import ModuleType
from typing import Any, NamedTuple

from sptmle.study.seeds import digest

_LOCK = threading.RLock()


class SourceFile(NamedTuple):
    module: str
    # What its relative imports start from.
    package: str
    path: str
    source: str


def absolute_name(name: str, level: int, package: str) -> str:
    """The module that an import with this many leading dots means."""
    parts = package.split(".") if package and level else []
    return ".".join(filter(None, [*parts[: len(parts) - level + 1], name]))


@cache
def importer_of(files: tuple[SourceFile, ...]) -> "Importer":
    return Importer(files)


class Importer:
    def __init__(self, files: tuple[SourceFile, ...]) -> None:
        self._files = {file.module: file for file in files}
        self._prefix = f"sptmle_plugin_{digest(files)[:16]}_"

    def load(self, name: str) -> ModuleType:
        parent_name, _, child = name.rpartition(".")
        with _LOCK:
            parent = self.load(parent_name) if parent_name else None
            if self._prefix + name not in sys.modules:
                module = self._execute(name)
                if parent is not None:
                    setattr(parent, child, module)
            return sys.modules[self._prefix + name]

    def _execute(self, name: str) -> ModuleType:
        if name not in self._files:
            raise ModuleNotFoundError(f"No module named {name!r}")
        file = self._files[name]

        def import_(
            name: str,
            globals: Any = None,
            locals: Any = None,
            fromlist: Sequence[str] | None = (),
            level: int = 0,
        ) -> ModuleType:
            if level == 0 and (name.partition(".")[0] not in self._files or name == file.module):
                return builtins.__import__(name, globals, locals, fromlist or (), level)
            return self._import_local(absolute_name(name, level, file.package), fromlist)

        module = ModuleType(self._prefix + name)
        module.__file__ = file.path
        vars(module)["__builtins__"] = {**vars(builtins), "__import__": import_}
        # So that tracebacks show the code on a worker that does not have the file.
        linecache.cache[file.path] = (0, None, file.source.splitlines(keepends=True), file.path)
        sys.modules[module.__name__] = module
        try:
            exec(compile(file.source, file.path, "exec"), vars(module))
        except BaseException:
            del sys.modules[module.__name__]
            raise
        return module

    def _import_local(self, name: str, fromlist: Sequence[str] | None) -> ModuleType:
        if not name:
            raise ImportError("import a module beside the plug-in by its name, with no dot")
        module = self.load(name)
        for member in fromlist or ():
            if f"{name}.{member}" in self._files:
                self.load(f"{name}.{member}")
        return module if fromlist else self.load(name.partition(".")[0])

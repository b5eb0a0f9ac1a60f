"""A function in an R file, and each way in which a study calls one."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sptmle.errors import InputError, suggest
from sptmle.study.r.script import Held, Script, read_script
from sptmle.study.r.session import Request
from sptmle.study.r.wire import HEADER, Vector, encoded, plain

if TYPE_CHECKING:
    import pandas as pd


def r_seed(seed: int) -> int:
    """What `set.seed` is given for one of our longer seeds."""
    return seed % (2**32 - 1) - (2**31 - 1)


@dataclass(frozen=True)
class RFunction:
    reference: str
    name: str
    script: Script
    fingerprint: str
    # For each argument, whether it must be given. `...` is one of them.
    arguments: dict[str, bool] = field(compare=False)

    @property
    def folder(self) -> Path:
        return self.script.folder

    def sources(self) -> dict[str, str]:
        return dict(self.script.files)

    def load(self) -> None:
        self.script.load()

    def versions(self) -> dict[str, str]:
        return plain(self.script.ask("versions"))

    def require_signature(self, leading: tuple[str, ...], options: Iterable[str]) -> None:
        """Refuse a function that cannot be called with these arguments, then these by name."""
        names, named = list(self.arguments), list(options)
        before_dots = names.index("...") if "..." in names else len(names)
        accepted = names[min(len(leading), before_dots) :]
        unknown = [x for x in named if x not in accepted and (x in names or "..." not in names)]
        missing = [x for x in accepted if self.arguments[x] and x not in named]
        if unknown:
            advice = suggest(unknown[0], accepted) if accepted else ""
            problem = f"it has no place for {unknown[0]!r}. {advice}".strip()
        elif missing:
            problem = f"nothing is given for {missing[0]!r}."
        elif len(names) < len(leading) and "..." not in names:
            problem = f"it has no place for {leading[len(names)]}."
        else:
            return
        raise InputError(
            f"{self.reference} is called with ({', '.join([*leading, *named])}), "
            f"but takes ({', '.join(names)}): {problem}"
        )

    def call(self, seed: int, arguments: Mapping[str, Any], keys: frozenset[str]) -> Any:
        """`keys` are the names that the caller looks for in what is returned."""
        return plain(self.script.ask("call", self.name, r_seed(seed), arguments), keys)

    def generating(self, n: int, parameters: Mapping[str, Any]) -> "SeededRequest":
        return SeededRequest(self.script.request("generate", self.name, n, parameters, 0))

    def analysing(self, options: Mapping[str, Any]) -> "SeededRequest":
        """It needs an `RTable`."""
        return SeededRequest(self.script.request("analyse", self.name, options, 0))


class SeededRequest:
    """A request that ends in its seed. The rest is the same in each replicate, and encoded once."""

    def __init__(self, example: Request) -> None:
        self._start = example.removesuffix(encoded(0))

    def with_seed(self, seed: int) -> Request:
        return Request(self._start + encoded(r_seed(seed)))


class RTable(Held):
    """A replicate's table, as R functions are given it."""

    slot = "table"

    @abstractmethod
    def save(self, path: Path) -> None:
        """For R's `readRDS`."""


class GeneratedTable(RTable):
    """It stays in R, and crosses only if Python needs it."""

    def __init__(self, script: Script, request: Request) -> None:
        self._script, self._request = script, request
        self.truths: Vector | None = self._script.send(self._request, makes=self).result()

    def put(self, script: Script) -> None:
        # Its warnings have been noted.
        self._script.send(self._request, makes=self)._replace(warned=None).result()

    def frame(self) -> "pd.DataFrame":
        from sptmle.study.r.frames import from_r

        return from_r(self._script.ask("give_table", needs=self))

    def save(self, path: Path) -> None:
        self._script.ask("save_table", str(path.absolute()), needs=self)


class SentTable(RTable):
    """It crosses once, for all the R functions that analyse it."""

    def __init__(self, frame: "pd.DataFrame") -> None:
        from sptmle.study.r.frames import to_r

        self._frame = to_r(frame)

    def put(self, script: Script) -> None:
        script.ask("take_table", self._frame, makes=self)

    def save(self, path: Path) -> None:
        path.write_bytes(HEADER + encoded(self._frame))


def read_r_function(reference: str, path: Path, base_dir: Path, rscript: str) -> RFunction:
    """Runs the file, since only R can tell what it defines."""
    name = reference.rpartition(":")[2]
    script = read_script(path, base_dir, rscript)
    defined = plain(script.ask("functions")) or {}
    if name not in defined:
        advice = suggest(name, sorted(defined)) if defined else "The file defines none."
        raise InputError(f"{reference}: no function {name!r}. {advice}")
    return RFunction(reference, name, script, script.fingerprint_of(name), defined[name] or {})

"""An R file with the files that it sources. Their text travels with the study."""

import os
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from sptmle.errors import InputError
from sptmle.study.failures import RError
from sptmle.study.pauses import paused
from sptmle.study.r.session import (
    Ended,
    Reply,
    Request,
    Session,
    request_of,
    session_of,
    waiting_reply,
)
from sptmle.study.r.wire import plain
from sptmle.study.seeds import digest
from sptmle.study.warning_texts import WarningTexts


class Held(ABC):
    """A value that stays in R between requests. R holds the latest one for each slot."""

    slot: ClassVar[str]

    @abstractmethod
    def put(self, script: "Script") -> None:
        """Make it in R: at first, and again if a new process or another value has lost it."""


@dataclass(frozen=True)
class Script:
    # The name and the text of the file, and then of each that is sourced at the top level.
    files: tuple[tuple[str, str], ...] = field(repr=False)
    folder: Path
    rscript: str

    @cached_property
    def key(self) -> str:
        return digest([self.files, str(self.folder)])[:16]

    def load(self) -> Session:
        session = session_of(self.rscript)
        if self.key not in session.loaded:
            try:
                # Which replicate happens to load the file must not show in its time or its row.
                with paused(), WarningTexts():
                    session.exchange(self.request("load", dict(self.files))).result()
            except (RError, Ended) as error:
                raise InputError(f"running {self.files[0][0]} stopped: {error}") from None
            session.loaded.add(self.key)
        return session

    def request(self, name: str, *arguments: Any) -> Request:
        return request_of(self.key, name, *arguments)

    def send(self, request: Request, needs: Held | None = None, makes: Held | None = None) -> Reply:
        """A crash counts if it happens again in a new process, which no earlier call has harmed."""
        if reply := waiting_reply(self.rscript, request):
            return reply
        for _ in range(2):
            if needs is not None and self.load().holding.get(needs.slot) is not needs:
                needs.put(self)
            session = self.load()
            try:
                reply = session.exchange(request)
            except Ended as error:
                ending = error
                continue
            if makes is not None and reply.failure is None:
                session.holding[makes.slot] = makes
            return reply
        if ending.may_lack_memory:
            raise MemoryError("R was killed twice, perhaps for lack of memory")
        raise RError(f"the process crashed ({ending})")

    def ask(
        self, name: str, *arguments: Any, needs: Held | None = None, makes: Held | None = None
    ) -> Any:
        return self.send(self.request(name, *arguments), needs, makes).result()

    def fingerprint_of(self, function: str) -> str:
        """Of the statements that the function can reach, whatever their comments and layout.

        A statement that assigns nothing runs for its effects, and always counts.
        """
        statements = plain(self.ask("outline", dict(self.files)))
        used, counted = {function, ""}, set()
        while new := [
            place
            for place, (name, _) in enumerate(statements)
            if place not in counted and not used.isdisjoint(_callable_as(name))
        ]:
            counted.update(new)
            used.update(word for place in new for word in statements[place][1])
        return digest(["R", function, [statements[place][1] for place in sorted(counted)]])


def _callable_as(name: str) -> list[str]:
    """The method `predict.my.fit` is reached through its class, `my.fit`."""
    parts = name.split(".")
    return [name, *filter(None, (".".join(parts[start:]) for start in range(1, len(parts))))]


def read_script(path: Path, base_dir: Path, rscript: str) -> Script:
    files: dict[str, str] = {}
    pending = [(path.name, path)]
    while pending:
        name, location = pending.pop()
        files[name] = _text_of(location)
        try:
            reply = session_of(rscript).exchange(request_of("", "sourced", files[name], name))
            sourced = plain(reply.result())
        except RError as error:
            raise InputError(f"cannot read {location} as R: {error}") from None
        for each in filter(None, sourced):
            places = (folder / each for folder in (location.parent, base_dir, Path()))
            found = next(filter(os.path.isfile, places), None)
            if found and each not in files:
                pending.append((each, found))
    return Script(tuple(files.items()), Path(os.path.normpath(path.parent)), rscript)


def _text_of(path: Path) -> str:
    try:
        text = path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8. Save it as UTF-8.")
    return text

"""Stop a child's clock while it imports a module or compiles, which it does only once."""

import builtins
import sys
import threading
from functools import cache
from typing import Any

from sptmle.study.pauses import stoppers
from sptmle.sweep.run.isolation import Watch


class _Pauses:
    """A context in which the clock stands still. Imports, Numba and starting R enter it."""

    def __init__(self, watch: Watch) -> None:
        self._watch, self._depth, self._hears_numba = watch, 0, False
        self._thread, self._import = threading.get_ident(), builtins.__import__
        vars(builtins)["__import__"] = self._import_in_a_pause
        self._listen_to_numba()
        stoppers.append(self)

    def __enter__(self) -> None:
        if threading.get_ident() == self._thread:
            self._depth += 1
            if self._depth == 1:
                self._watch.pause()

    def __exit__(self, *_: object) -> None:
        if threading.get_ident() == self._thread:
            self._depth -= 1
            if self._depth == 0:
                self._listen_to_numba()
                self._watch.resume()

    def _import_in_a_pause(self, name: str, *arguments: Any, **named: Any) -> Any:
        if name in sys.modules:
            return self._import(name, *arguments, **named)
        with self:
            return self._import(name, *arguments, **named)

    def _listen_to_numba(self) -> None:
        """Once something else has imported it: a study that has no use for it never does."""
        event: Any = sys.modules.get("numba.core.event")
        if self._hears_numba or not hasattr(event, "register"):
            return
        pauses = self

        class Listener(event.Listener):
            def on_start(self, _: object) -> None:
                pauses._watch.position.uses_numba = True
                pauses.__enter__()

            def on_end(self, _: object) -> None:
                pauses.__exit__()

        event.register("numba:compiler_lock", Listener())
        self._hears_numba = True


pauses_of = cache(_Pauses)

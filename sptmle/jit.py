"""How the package's hot loops are compiled."""

import logging
from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import event

_PACKAGE = Path(__file__).parent
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Sums may be reordered, so that they are vectorized. Infinity and NaN keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def _digest_of_kernels() -> str:
    paths = sorted([*_PACKAGE.glob("hal/*.py"), *_PACKAGE.glob("estimators/*.py")])
    sources = [path.read_bytes() for path in [Path(__file__), *paths]]
    kernels = [source for source in sources if b"sptmle.jit" in source or b"numba" in source]
    return sha256(b"".join(kernels)).hexdigest()[:10]


_DIGEST = _digest_of_kernels()


class _CompileNotice(event.Listener):
    """Explains the one long pause after an install."""

    has_spoken = False

    def on_start(self, started: Any) -> None:
        if not self.has_spoken and _DIGEST in repr(started.data):
            self.has_spoken = True
            logging.getLogger("sptmle").info("Compiling the solver, once: about half a minute")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    # Numba's cache does not notice an edit to a callee in another file. The name makes it.
    function.__qualname__ += f"_{_DIGEST}"
    return njit(**_OPTIONS, **options)(function)


def entry_point(function: Callable[..., Any]) -> Any:
    """A compiled function that Python calls. It is cached on disk with all that it calls."""
    return _compile(function, cache=True)


def kernel(function: Callable[..., Any]) -> Any:
    """A compiled function for other compiled functions. It may not allocate.

    Without Numba's runtime a call counts no references, which would cost more than the
    arithmetic on a small sample.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=True)

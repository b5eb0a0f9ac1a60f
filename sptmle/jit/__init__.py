"""How the package's hot loops are compiled. With NUMBA_DISABLE_JIT=1 they run as Python."""

import logging
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numba import config, njit, types
from numba.core.compiler import Compiler

from sptmle.jit.cache import DIGEST, with_cache

IS_COMPILED = not config.DISABLE_JIT  # type: ignore[attr-defined]


def entry_point(function: Callable[..., Any]) -> Any:
    """A compiled function that Python calls. It is cached on disk with all that it calls."""
    if not IS_COMPILED:
        # Compiled code is silent about the lanes past an array's end, which may hold anything.
        return np.errstate(all="ignore")(function)
    return with_cache(_compiler(function, "entry_point"))


def kernel(function: Callable[..., Any], kind: str = "kernel") -> Any:
    """A compiled function that only other compiled functions may call. It must not allocate."""
    if not IS_COMPILED:
        return function
    compiled = _compiler(function, kind)()
    # Otherwise an argument that starts as a constant, such as a count, gets a copy of its own.
    if find := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = partial(_without_literals, find)
    return compiled


def vectorized_kernel(function: Callable[..., Any]) -> Any:
    """A kernel whose loops LLVM should vectorize. On short loops that only costs time."""
    return kernel(function, "vectorized_kernel")


def _compiler(function: Callable[..., Any], kind: str) -> Callable[..., Any]:
    # Numba's cache does not notice an edit to a callee in another file. The name makes it.
    function.__qualname__ += f"_{DIGEST}"
    return partial(
        njit,
        function,
        nogil=True,
        error_model="numpy",
        # Sums may be reordered, so that they are vectorized. Infinity and NaN keep their meaning.
        fastmath={"reassoc", "contract", "nsz"},
        pipeline_class=partial(_pipeline, kind),
    )


def _pipeline(kind: str, *arguments: Any) -> Any:
    return _hooked_compilers().get(kind, Compiler)(*arguments)


@lru_cache
def _hooked_compilers() -> dict[str, Any]:
    """Empty if the hooks do not fit this Numba. That is tried when something must be compiled."""
    try:
        from sptmle.jit import hooks

        hooks.check()
    except Exception as error:
        logging.getLogger("sptmle").info(
            "Using plain Numba, which is slower: our hooks do not fit this version (%r)", error
        )
        return {}
    return hooks.COMPILERS


def _without_literals(find: Callable[..., Any], given: Any, *others: Any, **named: Any) -> Any:
    return find([*map(types.unliteral, given)], *others, **named)

"""Which software computed a result, and digests of what a result depends on."""

import platform
from functools import cache
from importlib.metadata import version

from sptmle import __version__
from sptmle.study import seeds

NUMERICAL_PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "scikit-learn", "pandas", "pyarrow")


@cache
def software_versions() -> dict[str, str]:
    return {
        "sptmle": __version__,
        "python": platform.python_version(),
        **{package: version(package) for package in NUMERICAL_PACKAGES},
    }


def digest(*parts: object) -> str:
    """A name for JSON-able values. Stored results are filed under it, so it must never change."""
    return seeds.digest(parts)[:20]

"""The files and folders that a study declares under `inputs`, and digests of their content."""

import hashlib
import os
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from sptmle.errors import InputError
from sptmle.study.seeds import digest


def locate_input(name: str, base_dir: Path) -> Path:
    """Beside the study file, or else in the working directory, as for a plug-in."""
    beside = (base_dir / Path(name).expanduser()).absolute()
    for candidate in beside, Path(name).absolute():
        if os.path.exists(candidate):
            return Path(os.path.normpath(candidate))
    raise InputError(
        f"inputs: there is no file or folder {beside}. Its path is relative to the study file."
    )


def content_digest(path: Path) -> str | None:
    """The SHA-256 of a file, or a digest of the files in a folder. None if it is neither."""
    if path.is_dir():
        files = _files_in(path, frozenset())
        return digest({str(file.relative_to(path)): content_digest(file) for file in files})
    if not path.is_file():
        return None
    found = path.stat()
    return _sha256(path, (found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns))


def _files_in(folder: Path, above: frozenset[Path]) -> Iterator[Path]:
    """Links are followed, but not in circles. Editors and Python leave files that are no data."""
    if (real := folder.resolve()) in above:
        return
    for path in folder.iterdir():
        if not path.name.startswith(".") and path.name != "__pycache__":
            yield from _files_in(path, above | {real}) if path.is_dir() else [path]


@lru_cache(maxsize=4096)
def _sha256(path: Path, state: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

"""TLS between a run and the Dask workers that it starts."""

import ssl
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distributed import Security


class Credentials(Security):
    """Sends no TLS alert to a peer that has hung up, since that write fails.

    With OpenSSL 3.4 or later, Python leaves the error queued, and it then breaks the thread's
    healthy connections (https://github.com/python/cpython/issues/148594).
    """

    def get_connection_args(self, role: str) -> dict[str, Any]:
        return _quietened(super().get_connection_args(role))

    def get_listen_args(self, role: str) -> dict[str, Any]:
        return _quietened(super().get_listen_args(role))


def _quietened(arguments: dict[str, Any]) -> dict[str, Any]:
    if context := arguments["ssl_context"]:
        # No alert on a bare close. Dask's messages state their length, so a cut still shows.
        context.options |= getattr(ssl, "OP_IGNORE_UNEXPECTED_EOF", 0)
    return arguments


def slurm_credentials(options: Mapping[str, Any], folder: Path) -> Credentials | None:
    """Temporary ones, unless the user names files or asks for no TLS."""
    wanted = options.get("security", str(options.get("protocol") or "tls").startswith("tls"))
    if isinstance(wanted, Mapping):
        return Credentials(**{"require_encryption": True, **wanted})
    if not wanted:
        return None
    temporary = Credentials.temporary()
    return temporary if "shared_temp_directory" in options else _stored(temporary, folder)


def _stored(temporary: Credentials, folder: Path) -> Credentials:
    """The credentials in files that only this user can read, and that end with the run.

    dask-jobqueue would store them too, but raises at exit if their folder has gone first.
    """
    paths = {}
    for part, text in temporary.get_tls_config_for_role("worker").items():
        if part in ("cert", "key"):
            path = folder / f"dask-{part}.pem"
            path.touch(mode=0o600)
            path.write_text(text)
            paths[part] = str(path)
    roles = ("client", "scheduler", "worker")
    files = {f"tls_{role}_{part}": path for role in roles for part, path in paths.items()}
    return Credentials(require_encryption=True, tls_ca_file=paths["cert"], **files)

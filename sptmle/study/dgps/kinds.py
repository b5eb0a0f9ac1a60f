"""The kinds of DGP. Each brings its own keys, and reads an entry into a DGP for each grid point."""

from collections.abc import Mapping, Sequence
from typing import Any

from sptmle.errors import InputError
from sptmle.study.context import Context
from sptmle.study.dgps import generated_entry, structural_entry, structural_schema
from sptmle.study.dgps.base import DGP
from sptmle.study.dgps.roles import ROLES_SCHEMA

# The JSON schema of each key that some kind takes.
KEYS = structural_schema.KEYS | generated_entry.KEYS


def expand_dgp(entry: str | Mapping[str, Any], context: Context) -> Sequence[DGP]:
    if isinstance(entry, str) or not entry.keys() & generated_entry.KEYS:
        return structural_entry.expand(entry, context)
    if "generate" not in entry:
        key = min(entry.keys() & generated_entry.KEYS)
        raise InputError(
            f"DGP {entry['name']!r}: `{key}` goes with `generate`. Other DGPs have their truths "
            "computed, and their columns are the covariates, A and Y."
        )
    for key in sorted(entry.keys() & structural_schema.KEYS):
        advice = " Name its columns under `roles`." if key in ROLES_SCHEMA["properties"] else ""
        raise InputError(
            f"DGP {entry['name']!r}: it has both generate and {key}, but `generate` makes the "
            f"whole table.{advice}"
        )
    return generated_entry.expand(entry, context)

"""The kinds of DGP. Each brings its own keys, and reads an entry into a DGP for each grid point."""

from collections.abc import Mapping, Sequence
from typing import Any

from sptmle.study.dgps import structural, structural_schema
from sptmle.study.dgps.base import DGP, Context

# The JSON schema of each key that some kind takes.
KEYS = structural_schema.KEYS


def expand_dgp(entry: str | Mapping[str, Any], context: Context) -> Sequence[DGP]:
    return structural.expand(entry, context)

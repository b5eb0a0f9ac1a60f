"""Fills the templates. Every value is escaped unless it is Markup."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sptmle.atomic import atomic_path
from sptmle.reporting import formatting


def write_page(path: Path, template: str, /, **values: Any) -> None:
    stream = _environment().get_template(template).stream(values)
    with atomic_path(path) as temporary:
        stream.dump(str(temporary), encoding="utf-8", errors="backslashreplace")


def render(template: str, /, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def _breakable(name: str) -> Markup:
    """Lets a long name wrap between its settings rather than inside a word."""
    parts = re.split(r"(?<=[,\[+])", name) if len(name) > 30 else [name]
    return Markup("<wbr>").join(parts)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("sptmle.reporting.page"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        breakable=_breakable,
        number=formatting.number,
        printable=formatting.printable,
        short_name=formatting.short_name,
        shorten=formatting.shorten,
    )
    return environment

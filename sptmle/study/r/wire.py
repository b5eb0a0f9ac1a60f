"""R's own binary serialization (version 2), for vectors and lists.

R reads and writes it in compiled code with no package, and every bit of a double survives.
"""

import struct
from collections.abc import Mapping
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

NA_INTEGER = -(2**31)
NA_REAL = np.array(0x7FF00000000007A2, np.uint64).view(np.float64)

_SYMBOL, _PAIR, _CHARACTERS, _LIST, _NULL, _REFERENCE = 1, 2, 9, 19, 254, 255
LOGICAL, INTEGER, DOUBLE, TEXT = 10, 13, 14, 16
_DTYPES = {LOGICAL: np.int32, INTEGER: np.int32, DOUBLE: np.float64}
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _IS_UTF8 = 1 << 8, 1 << 9, 1 << 10, 8 << 12
_ONE, _TWO = struct.Struct("=i"), struct.Struct("=ii")
HEADER = b"B\n" + struct.pack("=iii", 2, 0x040000, 0x020300)


class Vector(NamedTuple):
    """An R vector or list. Text and lists hold a list, and the other types an array."""

    kind: int
    values: Any
    attributes: Mapping[str, Any] = {}

    def attribute(self, name: str) -> list[Any]:
        return list(self.attributes[name].values) if name in self.attributes else []


class Serialized(bytes):
    """A value that is already encoded."""


def encoded(value: Any) -> bytes:
    """A tuple becomes a list, a dict a named list, and a list of like scalars a vector."""
    if isinstance(value, bool):
        return struct.pack("=iii", LOGICAL, 1, value)
    if isinstance(value, (int, float)):
        return struct.pack("=iid", DOUBLE, 1, value)
    if isinstance(value, Serialized):
        return value
    if value is None:
        return _ONE.pack(_NULL)
    if isinstance(value, Vector):
        return _encoded_vector(value)
    if isinstance(value, tuple):
        return _TWO.pack(_LIST, len(value)) + b"".join(map(encoded, value))
    if isinstance(value, str):
        return _TWO.pack(TEXT, 1) + _characters(value)
    if isinstance(value, Mapping):
        names = Vector(TEXT, list(value))
        return _encoded_vector(Vector(_LIST, list(value.values()), {"names": names}))
    kinds = {_kind_of(item) for item in value}
    return _encoded_vector(Vector(kinds.pop() if len(kinds) == 1 else _LIST, value))


def _kind_of(item: Any) -> int:
    kinds = (bool, LOGICAL), (Real, DOUBLE), (str, TEXT)
    return next((kind for python, kind in kinds if isinstance(item, python)), _LIST)


def _encoded_vector(vector: Vector) -> bytes:
    kind, values, attributes = vector
    flags = kind | _HAS_ATTRIBUTES * bool(attributes) | _IS_OBJECT * ("class" in attributes)
    parts = [_TWO.pack(flags, len(values))]
    if kind in _DTYPES:
        parts.append(np.asarray(values, _DTYPES[kind]).tobytes())
    else:
        parts += map(_characters if kind == TEXT else encoded, values)
    for name, value in attributes.items():
        parts += _TWO.pack(_PAIR | _HAS_TAG, _SYMBOL), _characters(name), encoded(value)
    return b"".join([*parts, _ONE.pack(_NULL)] if attributes else parts)


@lru_cache(maxsize=1024)
def _characters(text: str | None) -> bytes:
    if text is None:
        return _TWO.pack(_CHARACTERS, -1)
    content = text.encode(errors="surrogateescape")
    return _TWO.pack(_CHARACTERS | _IS_UTF8, len(content)) + content


def data_frame(names: list[str], columns: list[Vector], rows: int) -> Vector:
    numbering = Vector(INTEGER, [NA_INTEGER, -rows] if rows else [])
    attributes = {"names": Vector(TEXT, names), "class": "data.frame", "row.names": numbering}
    return Vector(_LIST, columns, attributes)


def unserialized(content: bytes | bytearray) -> Any:
    return _Reader(content).item()


class _Reader:
    """Reads what `worker.R` sends, which has nothing but vectors and lists, with text in UTF-8."""

    def __init__(self, content: bytes | bytearray) -> None:
        self._content, self._at = content, len(HEADER)
        self._symbols: list[str] = []

    def item(self) -> Vector | None:
        flags = self._integer()
        if (kind := flags & 0xFF) == _NULL:
            return None
        length = self._integer()
        values: Any
        if kind in _DTYPES:
            values = np.frombuffer(self._content, _DTYPES[kind], length, self._at)
            self._at += values.nbytes
        else:
            read = self._text if kind == TEXT else self.item
            values = [read() for _ in range(length)]
        attributes = {}
        while flags & _HAS_ATTRIBUTES and self._integer() != _NULL:
            name = self._symbol()
            attributes[name] = self.item()
        return Vector(kind, values, attributes)

    def _integer(self) -> int:
        self._at += 4
        return _ONE.unpack_from(self._content, self._at - 4)[0]

    def _text(self) -> str | None:
        length = _TWO.unpack_from(self._content, self._at)[1]
        start = self._at + 8
        self._at = start + max(length, 0)
        return None if length < 0 else self._content[start : self._at].decode(errors="replace")

    def _symbol(self) -> str:
        flags = self._integer()
        if flags & 0xFF == _REFERENCE:
            return self._symbols[(flags >> 8) - 1]
        self._symbols.append(self._text() or "")
        return self._symbols[-1]


def plain(vector: Vector | None, keys: frozenset[str] = frozenset()) -> Any:
    """As Python's own values: a dict if it has names, and a scalar if it has length 1.

    R leaves names on single numbers, as in coef(fit)["A"]. Such a name counts only if in `keys`.
    """
    if vector is None:
        return None
    kind, values, _ = vector
    names = vector.attribute("names")
    if kind == _LIST:
        values = [plain(item, keys) for item in values]
    elif kind != TEXT:
        values = values.tolist()
        if kind != DOUBLE:
            python = bool if kind == LOGICAL else int
            values = [None if item == NA_INTEGER else python(item) for item in values]
    if kind != _LIST and len(values) == 1 and not keys.intersection(names):
        return values[0]
    return dict(zip(names, values, strict=True)) if names else values

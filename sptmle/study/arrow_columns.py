"""Arrow columns from plain values. `pyarrow.array` would import pandas, at half a second a job."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

_NUMPY_TYPES = {pa.int64(): np.int64, pa.float64(): np.float64, pa.bool_(): np.bool_}


def column_of(values: Sequence[Any] | np.ndarray, kind: pa.DataType) -> pa.Array:
    """Whole numbers, numbers, flags or texts. None is null, and NaN is not."""
    validity = None
    if not isinstance(values, np.ndarray) and None in values:
        is_valid = [value is not None for value in values]
        if not any(is_valid):
            return pa.nulls(len(values), kind)
        filler = "" if kind == pa.string() else 0
        validity, values = _bits(is_valid), [filler if each is None else each for each in values]
    if kind == pa.string():
        encoded = [text.encode() for text in values]
        offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
        buffers = [_buffer(offsets), _buffer(b"".join(encoded))]
    else:
        array: np.ndarray = np.ascontiguousarray(values, _NUMPY_TYPES[kind])
        buffers = [_bits(array) if kind == pa.bool_() else _buffer(array)]
    return pa.Array.from_buffers(kind, len(values), [validity, *buffers])


def _bits(flags: Any) -> pa.Buffer:
    return _buffer(np.packbits(flags, bitorder="little"))


def _buffer(content: Any) -> pa.Buffer:
    """A copy, since an Arrow thread that holds Python's memory at exit can abort the process."""
    stream = pa.BufferOutputStream()
    stream.write(content)
    return stream.getvalue()

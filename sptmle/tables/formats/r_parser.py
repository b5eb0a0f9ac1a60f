"""Parse what R saved, with whatever else a workspace holds beside its tables."""

import io
import re
from functools import partial
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectInfo, RObjectType, parse_data
from rdata.parser._xdr import ParserXDR

from sptmle.errors import InputError
from sptmle.tables import limits

# The numbers of R's serialize.c, for the kinds of object that rdata cannot always read.
_WEAK_REFERENCE, _RAW, _PACKAGE, _BASE_NAMESPACE, _UNBOUND = 23, 24, 248, 250, 252
_BYTECODE, _PAIRS, _PAIRS_WITH_ATTRIBUTES, _REPEAT, _REPEATED = 21, (2, 6), (239, 240), 243, 244
_SKIPPED = (_WEAK_REFERENCE, _RAW, _PACKAGE, _BASE_NAMESPACE, _UNBOUND, _BYTECODE)
_HAS_ATTRIBUTES = 1 << 9


def parse(data: bytes) -> Any:
    constructors = _bounded_sequences()
    try:
        if not (start := re.match(rb"(RDX[23]\n)?X\n", data)):
            return parse_data(data, altrep_constructor_dict=constructors)
        body = memoryview(data)[start.end() :]
        parser = _Parser(body, expand_altrep=True, altrep_constructor_dict=constructors)
        parsed = parser.parse_all()
        parser.check_complete()
        return parsed
    except (NotImplementedError, RecursionError, KeyError):
        raise InputError(
            "It holds more objects than sptmle can read, or one that only R can. In R, save the "
            'table alone, with saveRDS(table, "table.rds") or write.csv().'
        ) from None


class _Parser(ParserXDR):
    """Steps over the parts of fitted models and functions, at which rdata's own would stop."""

    def parse_R_object(self, reference_list: Any = None, *_: Any, **__: Any) -> RObject:
        references = [] if reference_list is None else reference_list
        flags = self.file.read(4)
        if (kind := flags[-1]) not in _SKIPPED:
            self.file.seek(-len(flags), io.SEEK_CUR)
            return super().parse_R_object(references)
        skipped = RObject(RObjectInfo(RObjectType.NIL, False, False, False, 0, 0), None, None)
        if kind == _BYTECODE:
            self.parse_int()
            self._skip_code(_BYTECODE, references)
        if kind == _RAW:
            self.file.seek(max(self.parse_int(), 0), io.SEEK_CUR)
        if kind == _PACKAGE:
            self.parse_int()
            self._parse_vector_value(references)
        if kind in (_PACKAGE, _WEAK_REFERENCE):
            references.append(skipped)
        if int.from_bytes(flags) & _HAS_ATTRIBUTES:
            self.parse_R_object(references)
        return skipped

    def _skip_code(self, kind: int, references: list[RObject]) -> None:
        """A compiled function, or one of its constants. Later objects refer to symbols in it."""
        if kind == _REPEAT:
            self.parse_int()
            return
        if kind == _REPEATED:
            self.parse_int()
            kind = self.parse_int()
        if kind in _PAIRS_WITH_ATTRIBUTES:
            self.parse_R_object(references)
        self.parse_R_object(references)
        is_pair = kind in (*_PAIRS, *_PAIRS_WITH_ATTRIBUTES)
        for _ in range(self.parse_int() if kind == _BYTECODE else 2 * is_pair):
            self._skip_code(self.parse_int(), references)


def _bounded_sequences() -> dict[bytes, Any]:
    """R stores 1:1e9 in a few bytes, which rdata would expand at once."""
    lengths: list[int] = []

    def expand(kind: bytes, state: Any) -> Any:
        lengths.append(int(state.value[0]))
        limits.check_file(cells=sum(lengths))
        return DEFAULT_ALTREP_MAP[kind](state)

    compact = (b"compact_intseq", b"compact_realseq")
    return {**DEFAULT_ALTREP_MAP, **{kind: partial(expand, kind) for kind in compact}}

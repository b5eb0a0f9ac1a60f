"""What the text of a cell means: nothing, yes or no, or a number."""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

PADDING = " \t\r\n\0\x1a\u00a0\u2009\u200b\u202f\u3000\ufeff"
# "None" is absent on purpose: it is a common category.
MISSING = frozenset(
    ["", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "NaT", "NULL", "null"]
)
YES_NO = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}

_SPACERS = " '\u2019\u00a0\u2009\u202f"
_THOUSANDS = {".": "," + _SPACERS, ",": "." + _SPACERS}


def _number_pattern(mark: str) -> str:
    grouped = f"[1-9][0-9]{{0,2}}(?:[{_THOUSANDS[mark]}][0-9]{{3}})+"
    digits = f"(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    return f"^[-+\u2212]?(?:(?:{digits})(?:[eE][-+]?[0-9]+)?|(?i:inf|infinity))$"


_NUMBER = {mark: _number_pattern(mark) for mark in _THOUSANDS}
_ANY_NUMBER = re.compile("|".join(_NUMBER.values()))
_CENSORED = re.compile(
    r"[<>\u2264\u2265\uff1c\uff1e]=? ?(?:[-+.,]?\d|[lu]?lo[dq]|m?dl)"
    r"|(?:(?:less|more|greater) than|below|above|under|over) (?:\d|(?:the )?(?:lo[dq]|lim|det))"
    r"|(?:b[dlq][lq]|b?[lu]?lo[dq]|not detect\w*|undetect\w*|non-?detect\w*)$",
    re.IGNORECASE,
)
_MISSING_WORDS = re.compile(
    r"\b(unknown|missing|refus\w+|declined|(do ?n.?t|do not|not) know\w*|dk"
    r"|no (answer|response|data)"
    r"|not (applicable|available|answered|asked|ascertained|assessed|recorded|reported|stated|sure)"
    r"|inapplicable|prefer not|lost to follow|n/a|unbekannt|keine angabe|inconnu|desconocido)\b",
    re.IGNORECASE,
)
_MISSING_CODE = re.compile(r"-\d+|9+|9+[78]|[78]{2,}|[-?]+")
_SUMMARY = re.compile(
    r"((grand|sub|column)[- ]?)?(totale?s?|sum|mean|average|avg|median|overall|summe|gesamt"
    r"|insgesamt|mittelwert|moyenne|suma|promedio)( ?\(.*\))?[:.]?",
    re.IGNORECASE,
)
_FULL_WIDTH = {ord(plain) + 0xFEE0: plain for plain in "0123456789+-."}


def tidy(text: str) -> str:
    """Text without its padding, and with accents and digits stored in one way."""
    text = text.strip(PADDING)
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_FULL_WIDTH)


def words_of(text: str) -> list[str]:
    """The words of a name or a label, in lower case: patientID is "patient" and "id"."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


def is_censored(text: str) -> bool:
    """Whether the text says that a value lies beyond what could be measured, as "<5" does."""
    return _CENSORED.match(text) is not None


def says_missing(label: str) -> bool:
    return _MISSING_WORDS.search(label) is not None


def may_mean_missing(label: str) -> bool:
    """Whether one of a few labels is a word such as "unknown", or a code such as 9."""
    return says_missing(label) or _MISSING_CODE.fullmatch(label) is not None


def is_summary(text: str) -> bool:
    return _SUMMARY.fullmatch(text.strip()) is not None


def is_number(text: str) -> bool:
    """Whether the text is a number with either decimal mark."""
    return _ANY_NUMBER.match(text) is not None


def is_value(text: str) -> bool:
    """Whether the text is a number or a yes or no, as data are and column names are not."""
    return is_number(text) or text.lower() in YES_NO


def with_nulls(cells: pa.Array) -> pa.Array:
    """Trimmed cells, with null for every spelling of a missing value."""
    return pc.if_else(pc.is_in(cells, pa.array(MISSING, cells.type)), None, cells)


def are_numbers(cells: pa.Array, mark: str) -> np.ndarray:
    """Which cells are numbers with this decimal mark."""
    matches = pc.match_substring_regex(cells, _NUMBER[mark])
    return matches.fill_null(False).to_numpy(zero_copy_only=False)


def possible_marks(cells: pa.Array) -> set[str]:
    """The decimal marks with which every cell that is not null is a number."""
    present = cells.drop_null()
    # The first cells rule out most readings at no cost.
    return {
        mark
        for mark in _NUMBER
        if are_numbers(present[:100], mark).all() and are_numbers(present, mark).all()
    }


def first_containing(cells: pa.Array, text: str) -> int | None:
    position = pc.index(pc.match_substring(cells, text), True).as_py()
    return None if position < 0 else position


def to_numbers(cells: pa.Array, mark: str) -> np.ndarray:
    """Correctly rounded floats, NaN for null, from cells that are numbers with this mark."""
    if mark == ".":
        try:
            return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            pass  # Thousands separators or typographic signs, which the slower way removes.
    plain = pc.replace_substring_regex(cells, f"[{_THOUSANDS[mark]}]", "")
    plain = pc.replace_substring(pc.replace_substring(plain, mark, "."), "\u2212", "-")
    return plain.cast(pa.float64()).to_numpy(zero_copy_only=False)

"""Tell a slip of the fingers from another word.

In this field, names that differ by a letter mean different things: ate, att and ato, glm and gam,
tmle and ctmle, W1 and W2, sbp and dbp. So nearness alone never makes a suggestion.
"""

import re
from os.path import commonprefix

# In a shorter word, a letter more, less or changed makes another abbreviation.
_LONG_WORD = 5
# These are models of their own, though a doubled letter is otherwise a slip.
_NO_SLIPS = {"glmm", "gamm"}
_BETWEEN_WORDS = re.compile(r"(?<=[^\W_])[_. -](?=[^\W_])|(?<=[a-z])(?=[A-Z])")


def is_respelling(typed: str, name: str) -> bool:
    """The same but for capitals and for how the words are joined."""
    return "".join(_words(typed)) == "".join(_words(name)) and _numbers(typed) == _numbers(name)


def is_slip(typed: str, name: str) -> bool:
    """One slip in one word, or the first words of a name in CamelCase."""
    if len(typed) >= _LONG_WORD and re.match(f"{re.escape(typed)}[A-Z][a-z]", name):
        return True
    ours, theirs = _words(typed), _words(name)
    if len(ours) != len(theirs) or _numbers(typed) != _numbers(name):
        return False
    differing = [pair for pair in zip(ours, theirs, strict=True) if pair[0] != pair[1]]
    return len(differing) == 1 and _is_one_slip(*differing[0])


def _is_one_slip(typed: str, word: str) -> bool:
    at = len(commonprefix([typed, word]))  # noqa: RUF071
    ours, theirs = typed[at:], word[at:]
    if typed in _NO_SLIPS or not (ours[:1] + theirs[:1]).isalpha():
        return False
    if len(ours) > 1 and ours[1] + ours[0] + ours[2:] == theirs:
        return len(word) >= 3
    if at and ours[1:] == theirs and ours[0] == typed[at - 1]:
        return len(word) >= 3
    # A first letter is seldom mistyped, and often a qualifier, as in ltmle and atypical.
    is_one_edit = ours[1:] == theirs or ours == theirs[1:] or ours[1:] == theirs[1:]
    return is_one_edit and at > 0 and max(len(typed), len(word)) >= _LONG_WORD


def _words(name: str) -> list[str]:
    return [word.casefold() for word in _BETWEEN_WORDS.split(name.strip())]


def _numbers(name: str) -> list[str]:
    return re.findall(r"\d+", name)

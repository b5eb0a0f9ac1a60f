"""Whether the labels of a 0/1 column say that 0 is the treatment or the event."""

import re
from dataclasses import dataclass

from sptmle.tables.columns.cells import words_of

# How surely a label tells.
SURE, LIKELY = 2, 1

_FILLER = frozenset({"group", "arm", "the", "only", "patient", "patients", "gruppe", "grupo"})
_NEGATION = re.compile(
    r"(?:did not|no|not|non|never|without|none|nein|nicht|keine?|ohne|sans|sin)\b ?(.*)"
)


@dataclass(frozen=True)
class Vocabulary:
    """Regular expressions for whole labels."""

    present: str
    absent: str
    # Whether either could be the one of interest, unless the column's name says which.
    needs_name: bool = False


_ANSWERS = Vocabulary("yes|y|true|ja|oui|s[ií]|sim|present|event|case", "n|false|absent")
TREATMENT_WORDS = Vocabulary(
    r"(?:new |active |study )?(?:treat(?:ed|ment)?|drug|therapy)|active|intervention|experimental"
    r"|exposed|vaccin(?:e|ated)|verum|behandelt|behandlung|trait[ée]|tratad[oa]|tratamiento",
    r"controls?|ctrl|placebo|sham|un(?:treated|exposed|vaccinated)|compar(?:ison|ator)|reference"
    r"|(?:usual|standard|routine)(?: of)?(?: care| treatment| therapy)?|(?:care|treatment) as usual"
    r"|wait(?:ing)? ?list|kontroll(?:e|gruppe)|unbehandelt|contr[ôo]le|témoin",
)
OUTCOME_WORDS = Vocabulary(
    r"dead|died|deaths?|deceased|expired|mortality|tot|verstorben|décédé|muerto|fallecido",
    r"alive|living|surviv(?:ed|or|al)|censored|lebend|vivant|vivo",
    needs_name=True,
)


def reversal(name: str, zero: str, one: str, vocabulary: Vocabulary) -> int:
    """SURE or LIKELY if the labels of 0 and 1 seem to be the wrong way round, and otherwise 0."""
    low, high = (_stance(_phrase(label), _phrase(name), vocabulary) for label in (zero, one))
    if low <= high or low * high > 0:
        return 0
    return max(abs(low), abs(high))


def _phrase(text: str) -> str:
    return " ".join(x for x in words_of(text) if x not in _FILLER and not x.isdigit())


def _stance(label: str, name: str, vocabulary: Vocabulary) -> int:
    """Positive if the label says that what the column is named for is so, and negative if not."""
    if not label:
        return 0
    if label == name:
        return SURE
    if negated := _NEGATION.fullmatch(label):
        return -(_stance(negated[1], name, vocabulary) or LIKELY) if negated[1] else -SURE
    if answer := _side(label, _ANSWERS):
        return answer * SURE
    # In a column called "survived" or "placebo", 1 rightly stands for that.
    named = _side(name, vocabulary) or _side_of_a_word(name, vocabulary)
    if side := _side(label, vocabulary):
        return side * (named or 1) * (LIKELY if vocabulary.needs_name and not named else SURE)
    return min(_side_of_a_word(label, vocabulary), 0) * (named or 1) * LIKELY


def _side(phrase: str, vocabulary: Vocabulary) -> int:
    if re.fullmatch(vocabulary.absent, phrase):
        return -1
    return 1 if re.fullmatch(vocabulary.present, phrase) else 0


def _side_of_a_word(phrase: str, vocabulary: Vocabulary) -> int:
    """The side of the words that take one, if they agree."""
    sides = {_side(word, vocabulary) for word in re.findall(r"[^\W\d]+", phrase)} - {0}
    return sides.pop() if len(sides) == 1 else 0

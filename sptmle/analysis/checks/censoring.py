"""A time of follow-up beside an event indicator, of which only one is the outcome."""

import re
from collections.abc import Iterator

import numpy as np

from sptmle.analysis.checks.evidence import Evidence, Suspicion
from sptmle.analysis.checks.later_measurements import later_finding
from sptmle.tables import Column
from sptmle.tables.columns.cells import words_of
from sptmle.tables.wording import flag, quoted

_FOLLOW_UP = re.compile(
    r"(?!over|life|part|full|any|some|day|bed|meal|pro)[a-z]{0,6}time|time[a-z]{2,5}|follow(up)?|fu|fup"
    r"|lenfol|surv(ival)?|tte|os|pfs|dfs|rfs|efs|aval|pyears|pyrs"
)
_SURELY_FOLLOW_UP = re.compile(r"follow|surv|^fu|^time$", re.IGNORECASE)
_UNIT = re.compile(r"(day|week|wk|month|mo|year|yr|hour)s|week|duration|dur|t")
_EVENT = re.compile(
    r"([a-z]{0,2}|vital)stat(us)?|cause|e?vents?|delta|[a-z]?cens(or(ed|ing)?)?|cnsr|died?|dead|deaths?"
    r"|deceased|mort(ality)?|alive|relapsed?|recur(r?ence|red)?|progress(ion|ed)|fail(ed|ure)?"
    r"|arrest|churn(ed)?|observed"
)
_FILLER = re.compile(
    r"\d+|to|of|in|up|until|last|overall|free|vital|ind(icator)?|flag|is|obs(ervation)?"
)
_LEAST_TIMES = 8
_MOST_ENDINGS = 4


def censored_times(evidence: Evidence) -> Iterator[Suspicion]:
    table = evidence.table
    name = str(table.roles.outcome)
    if table.sample.times is not None:
        yield from _other_follow_up(evidence)
        return
    outcome = Column(name, table.sample.Y, table.index[table.rows])

    # A binary outcome of any name ends the follow-up, unless another column is named for that.
    is_the_ending = not any(_has_word(other, _EVENT) for other in evidence.names)

    def is_partner(other: str) -> bool:
        if not evidence.has_no_role(other):
            return False
        if table.event is None:
            return _are_time_and_ending(name, other)
        is_follow_up = _SURELY_FOLLOW_UP.search(other) is not None and not _subject(other)
        return _are_time_and_ending(other, name) or (is_the_ending and is_follow_up)

    pairs = [
        (partner, outcome) if table.event is not None else (outcome, partner)
        for partner in evidence.columns(is_partner)
    ]
    pairs = [pair for pair in pairs if _are_censored(*pair)]
    if table.event is not None:
        pairs = [(time, ending) for time, ending in pairs if _some_leave_early(time, ending)]
    if pairs:
        time, ending = max(pairs, key=lambda x: _affinity(x[0].name, x[1].name))
        harm = "A row that left early counts as free of the event"
        if table.event is None:
            harm = "A time that was cut short counts as if the event had happened then"
        flags = f"{flag('--outcome', [ending.name])} {flag('--time', [time.name])}"
        yield Suspicion(
            f"{quoted(time.name)} and {quoted(ending.name)} look like censored times: how long "
            f"each row was followed, and how that ended. {harm}, which can make or hide an effect. "
            f"To compare the risks by some time, give {flags} --horizon TIME "
            f"(outcome={ending.name!r}, time={time.name!r} and horizon= in Python).",
            (time.name, ending.name),
        )


def _other_follow_up(evidence: Evidence) -> Iterator[Suspicion]:
    """A second time and its ending among the covariates, such as those of a relapse."""
    table = evidence.table
    observed = {x.name: x for x in table.observed if evidence.has_no_role(x.name)}
    times = [x for x in observed.values() if _are_times(x) and _has_word(x.name, _FOLLOW_UP)]
    names = {
        name: None
        for time in times
        for ending in observed.values()
        if _is_an_ending(ending.name, time.name) and _are_censored(time, ending)
        for name in (time.name, ending.name)
    }
    if names:
        yield later_finding(table, list(names))


def _has_word(name: str, vocabulary: re.Pattern[str]) -> bool:
    return any(map(vocabulary.fullmatch, words_of(name)))


def _subject(name: str) -> set[str]:
    """The words that none of the vocabularies knows, such as "stroke" in time_to_stroke."""
    known = (_FOLLOW_UP, _UNIT, _EVENT, _FILLER)
    return {word for word in words_of(name) if not any(x.fullmatch(word) for x in known)}


def _affinity(time: str, ending: str) -> tuple[int, bool, bool]:
    shared = set(words_of(time)) & set(words_of(ending))
    return len(shared), time[:1].lower() == ending[:1].lower(), _has_word(time, _FOLLOW_UP)


def _is_an_ending(name: str, time: str) -> bool:
    """Whether the name is that of an event, or of what the time is said to be about."""
    if _subject(name):
        return _subject(name) == _subject(time)
    return _has_word(name, _EVENT) or bool(set(words_of(name)) & set(words_of(time)))


def _are_time_and_ending(time: str, ending: str) -> bool:
    if not (_has_word(time, _FOLLOW_UP) or _has_word(time, _UNIT)):
        return False
    # Years of schooling and the time since a diagnosis are about something else.
    return _subject(time) <= _subject(ending) and _is_an_ending(ending, time)


def _are_times(column: Column) -> bool:
    if column.labels is not None or column.is_date:
        return False
    return len(np.unique(column.known)) >= _LEAST_TIMES and column.known.min() >= 0


def _are_censored(time: Column, ending: Column) -> bool:
    both = time.present & ending.present
    endings = np.unique(ending.values[both])
    return _are_times(time) and 2 <= len(endings) <= _MOST_ENDINGS


def _some_leave_early(time: Column, ending: Column) -> bool:
    """If all rows of one ending were followed to the last, a binary outcome is right."""
    endings = (time.values[time.present & (ending.values == value)] for value in (0, 1))
    return all(times.min() < time.known.max() for times in endings)

"""Tell which of two levels is the treatment or the event, without guessing."""

from dataclasses import dataclass

from sptmle.errors import InputError
from sptmle.tables.columns.cells import may_mean_missing
from sptmle.tables.columns.column import Column
from sptmle.tables.roles import label_meanings
from sptmle.tables.roles.levels import Level, commonest_first, key_of, numbered, tally
from sptmle.tables.wording import counted, declare_missing, flag, option, quoted


@dataclass(frozen=True)
class BinaryRole:
    """How to speak of the treatment, or of the outcome."""

    noun: str
    option: str
    meaning: str
    if_one_level: str
    vocabulary: label_meanings.Vocabulary

    def subject(self, column: Column) -> str:
        return f"The {self.noun} {quoted(column.name)}"

    def require_two(self, column: Column, levels: list[Level]) -> None:
        if len(levels) == 1:
            raise InputError(
                f"{self.subject(column)} is {quoted(levels[0].label)} in all "
                f"{counted(levels[0].rows, 'row')} used, so {self.if_one_level}: check the column, "
                "and any filter on the rows."
            )

    def usual_one(self, column: Column, levels: list[Level], warnings: list[str]) -> Level:
        """Of two levels, the one that is 1, TRUE or yes."""
        meanings, codes = [key_of(x.label) for x in levels], [x.code for x in levels]
        if set(meanings) == {0, 1}:
            return levels[meanings.index(1)]
        if set(codes) == {0, 1}:
            zero, one = (levels[codes.index(code)] for code in (0, 1))
            self._check_labels(column, zero.label, one.label, warnings)
            return one
        raise InputError(
            f"{self.subject(column)} has the labels {quoted(levels[0].label)} and "
            f"{quoted(levels[1].label)}. Say which means {self.meaning} with "
            f"{option(self.option, 'LABEL')}."
        )

    def too_many_levels(self, column: Column, levels: list[Level], fix: str) -> InputError:
        unknown = [level for level in levels if may_mean_missing(level.label)]
        third = (unknown or commonest_first(levels)[2:])[0]
        cells = numbered(column, [third]) == 0
        doubt = "If it is a slip, correct it."
        if unknown:
            text = column.text(column.values[cells.argmax()])
            doubt = f"If it stands for a missing value, {declare_missing(column.name, [text])}."
        return InputError(
            f"{self.subject(column)} has {len(levels):,} levels: {tally(levels)}. {fix} A third "
            f"level is {column.first(cells)}. {doubt}"
        )

    def _check_labels(self, column: Column, zero: str, one: str, warnings: list[str]) -> None:
        certainty = label_meanings.reversal(column.name, zero, one, self.vocabulary)
        finding = (
            f"{self.subject(column)} has the value labels 0 = {quoted(zero)} and 1 = {quoted(one)}"
        )
        reverse = f"{flag(f'--{self.option}', [zero])} ({self.option}= in Python)"
        if certainty == label_meanings.SURE:
            raise InputError(
                f"{finding}, but 1 usually means {self.meaning}. The wrong choice would reverse "
                f"the effect, so say which label means {self.meaning}, as in {reverse}."
            )
        if certainty:
            warnings.append(
                f"{finding}, and {quoted(one)} was taken to mean {self.meaning}. If that is "
                f"the wrong way round, so is the effect: give {reverse}."
            )


TREATMENT = BinaryRole(
    "treatment",
    "treated",
    "treated",
    "one arm is empty. An effect needs both treated and untreated rows",
    label_meanings.TREATMENT_WORDS,
)
OUTCOME = BinaryRole(
    "outcome",
    "event",
    "that the event happened",
    "it does not vary. An effect needs two values",
    label_meanings.OUTCOME_WORDS,
)

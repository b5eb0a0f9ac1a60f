"""The tables and sentences of a result, which the text, the notebook and the page all show."""

from typing import NamedTuple

from sptmle.analysis.analyse import Analysis
from sptmle.analysis.display import description, effect_tables, review_tables
from sptmle.analysis.display.section import Section, filled
from sptmle.analysis.review.balance import Balance, balance_of


class Summary(NamedTuple):
    heading: list[str]
    arms: Section
    effects: list[Section]
    e_values: Section | None
    overlap: Section | None
    balances: list[Balance]
    notes: list[str]
    warnings: list[str]
    solver: Section

    @property
    def sections(self) -> list[Section]:
        """Those that come before the notes."""
        return list(filter(None, [self.arms, *self.effects, self.e_values, self.overlap]))

    def text(self) -> str:
        lists = [
            "\n".join([title, *(filled(sentence, "  - ", "    ") for sentence in sentences)])
            for title, sentences in (("Warnings", self.warnings), ("Notes", self.notes))
            if sentences
        ]
        heading = "\n".join(map(filled, self.heading))
        return "\n\n".join([heading, *map(Section.text, self.sections), *lists, self.solver.text()])


def summarise(analysis: Analysis, notes: list[str], warnings: list[str]) -> Summary:
    balances = balance_of(analysis.table, analysis.overlap)
    return Summary(
        description.heading(analysis),
        effect_tables.arms_section(analysis),
        [effect_tables.effect_section(analysis, x) for x in analysis.unadjusted],
        review_tables.e_value_section(analysis),
        review_tables.overlap_section(analysis, balances),
        balances,
        notes,
        warnings,
        review_tables.solver_section(analysis),
    )

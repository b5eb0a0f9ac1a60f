"""Reasons to doubt any estimate from these data, given the fitted propensities."""

from collections.abc import Iterator

import numpy as np

from sptmle.analysis.review.endings import endings
from sptmle.analysis.review.overlap import Overlap
from sptmle.estimators.data.design import Design
from sptmle.estimators.estimands import Estimand
from sptmle.estimators.fitting.propensity import Propensity
from sptmle.tables import Table
from sptmle.tables.wording import counted, option, setting

# The smallest sample on which the intervals' coverage has been measured.
_FEW_ROWS = 50
_FEW_IN_ARM = 10
_FEW_EVENTS = 5
# The share of the population that may have next to no chance of an arm.
_POOR_OVERLAP = 0.05
_NO_CHANCE = 0.025
# Everybody has a low chance of a small arm, so a chance is also judged against the arm's share.
_OF_ARMS_SHARE = 0.2
# In standard errors.
_FAR_FROM_KNOWN_CHANCE = 4
_MOST_LISTED = 4


def data_doubts(table: Table, propensity: Propensity, estimand: Estimand) -> Iterator[str]:
    sample = table.sample
    known = ~np.isnan(sample.Y)
    if known.sum() < _FEW_ROWS:
        rows = f"{known.sum()} rows{'' if known.all() else ' with an outcome'}"
        yield f"There are only {rows}. The interval's coverage is untested below {_FEW_ROWS}."
    subgroups = [*range(len(table.subgroups))] or [None]
    overlaps = [Overlap(propensity, sample, estimand, subgroup) for subgroup in subgroups]
    groups = [(each, arm) for each in overlaps for arm in estimand.means(len(table.arms)).arms]
    advice = {
        _few_people: "The estimate rests on very few people.",
        _few_events: "With so few of one outcome, the interval and the p-value are rough.",
        _few_followed: "The risk by then rests on very few people. Consider an earlier "
        f"{option('horizon', 'TIME')}.",
    }
    for check, consequence in advice.items():
        facts = [f"the {_name(table, *x)} {fact}" for x in groups if (fact := check(*x))]
        if facts:
            yield f"T{_joined(facts)[1:]}. {consequence}"
    if not sample.randomized:
        yield from _poor_overlap(table, groups)
    yield from _wrong_known_chance(table, propensity)


def _joined(facts: list[str]) -> str:
    rest = len(facts) - _MOST_LISTED
    return "; ".join(facts[:_MOST_LISTED]) + (f"; and so on for {rest} more" if rest > 0 else "")


def _name(table: Table, overlap: Overlap, arm: int) -> str:
    return f"{table.arm_name(arm)} arm{table.subgroup_phrase(overlap.subgroup)}"


def _few_people(overlap: Overlap, arm: int) -> str | None:
    rows, effective = overlap.compared(arm).sum(), overlap.effective_rows(arm)
    # Among several arms or subgroups, the checks of the table have named the small ones.
    is_named = rows < _FEW_IN_ARM and (len(overlap.arms) > 2 or overlap.subgroup is not None)
    if effective < _FEW_IN_ARM and not is_named:
        return f"has {rows} rows, which count as {effective:.1f} once weighted"
    return None


def _few_events(overlap: Overlap, arm: int) -> str | None:
    sample, rows = overlap.sample, overlap.compared(arm)
    events = int(endings(sample)["events"][rows].sum())
    # The mean of times is no worse for everybody's having an event.
    others = _FEW_EVENTS if overlap.estimand.is_time else rows.sum() - events
    if sample.binary_outcome and min(events, others) < _FEW_EVENTS:
        return f"has {counted(events, 'event')} in {rows.sum()} rows"
    return None


def _few_followed(overlap: Overlap, arm: int) -> str | None:
    ended, rows = endings(overlap.sample), overlap.compared(arm)
    left = int((rows & ~np.any(list(ended.values()), axis=0)).sum())
    if "censored" in ended and left < min(_FEW_IN_ARM, ended["censored"][rows].sum()):
        return f"has {counted(left, 'row')} still followed at the horizon"
    return None


def _poor_overlap(table: Table, groups: list[tuple[Overlap, int]]) -> Iterator[str]:
    facts = []
    for overlap, arm in groups:
        # A population that is defined by an arm's probability has no rows without that chance.
        if arm in overlap.estimand.among:
            continue
        propensity, population = overlap.propensity, overlap.population
        limit = min(max(propensity.bound, _NO_CHANCE), _OF_ARMS_SHARE * overlap.share(arm))
        unlikely = propensity.divisors((arm,))[0] < limit
        if population[unlikely].sum() > _POOR_OVERLAP * population.sum():
            among = overlap.estimand.among
            rows = f"{table.arm_name(among[0])} rows" if among else "rows"
            rows += table.subgroup_phrase(overlap.subgroup)
            facts.append(
                f"{np.count_nonzero(population[unlikely]):,} of {np.count_nonzero(population):,} "
                f"{rows} have a probability below {limit:.2g} of being "
                f"{table.arm_name(arm)}{' with an outcome' * (propensity.observation is not None)}"
            )
    if facts:
        remedy = "comparing two arms at a time with " if len(table.arms) > 2 else ""
        yield (
            f"Overlap is poor: {_joined(facts)}. The estimate extrapolates for them and "
            f"may be biased. Look at the overlap plot, and consider {remedy}"
            f"{setting('estimand', 'ato')}: the effect among those who could have been in either."
        )


def _wrong_known_chance(table: Table, propensity: Propensity) -> Iterator[str]:
    """A fitted propensity matches the arms' shares, so only a supplied one can be this far off."""
    design = Design.of(table.sample)
    for arm, chances in list(enumerate(propensity.of_arm))[1:]:
        members = np.equal(table.sample.A, arm)
        share, chance = (np.average(x, weights=design.weights) for x in (members, chances))
        sd = np.sqrt((design.totals(design.weights) ** 2).sum() * chance * (1 - chance))
        if abs(share - chance) * len(members) > _FAR_FROM_KNOWN_CHANCE * sd:
            yield (
                f"The propensities average {chance:.3g}, but {share:.1%} of the rows are "
                f"{table.arm_name(arm)}. Check that they are the chances of that arm."
            )

"""Finds the cells whose standard errors and coverage disagree because of a few wild replicates.

A mean or a variance gives a replicate the weight of its size, and coverage gives each the same.
"""

from math import log, sqrt
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from sptmle.reporting.measures.monte_carlo import median, proportion
from sptmle.reporting.measures.replicates import Replicates

# An estimate is wild this many robust SDs from the median, and an SE at this many times theirs.
WILD = 5
MAX_WILD_SHARE = 0.05
# Standard errors within this factor of the empirical SE need no explanation.
_AGREEMENT = 1.25
_NORMAL = NormalDist()
_AVERAGES = {
    "mean SE": lambda se: se.mean(),
    "root mean squared SE": lambda se: np.sqrt((se**2).mean()),
}


class Disagreement(NamedTuple):
    """The `average` of the SEs over the empirical SE is `ratio`, and `tame_ratio` without the wild.

    Normal estimates with that ratio would have the `expected` coverage. `wildest` is a replicate.
    """

    average: str
    ratio: float
    tame_ratio: float
    coverage: float
    expected: float
    wild: int
    wildest: int


@np.errstate(all="ignore")
def disagreement(successes: Replicates) -> Disagreement | None:
    each = successes.take(successes.has_interval & ~np.isnan(successes.se + successes.truth))
    deviations = np.abs(each.error - median(each.error).value)
    robust_sd = median(deviations).value / _NORMAL.inv_cdf(0.75)
    wildness = np.maximum(deviations / robust_sd, each.se / median(each.se).value)
    wild = wildness > WILD
    if not 0 < wild.sum() <= MAX_WILD_SHARE * len(each):
        return None
    tame, coverage = each.take(~wild), proportion(each.covers).value
    spread = each.error.std(ddof=1)
    for name, average in _AVERAGES.items():
        ratio, tame_ratio = average(each.se) / spread, average(tame.se) / tame.error.std(ddof=1)
        if not (0 < ratio < np.inf and tame_ratio > 0) or abs(log(ratio)) < log(_AGREEMENT):
            continue
        reach, bias = ratio * _NORMAL.inv_cdf((1 + each.level) / 2), each.error.mean() / spread
        expected = _NORMAL.cdf(reach - bias) - _NORMAL.cdf(-reach - bias)
        is_surprising = abs(coverage - expected) > 2 * sqrt(expected * (1 - expected) / len(each))
        if is_surprising and abs(log(tame_ratio)) < abs(log(ratio)) / 2:
            wildest = int(each.number[np.nanargmax(wildness)])
            return Disagreement(name, ratio, tame_ratio, coverage, expected, wild.sum(), wildest)
    return None

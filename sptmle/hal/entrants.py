"""The terms that most break the optimality conditions, and so should enter the model."""

from typing import NamedTuple

import numpy as np

from sptmle.hal.basis import Basis
from sptmle.hal.scan import Scratch, scan_subset
from sptmle.hal.simd import BLOCK, filled, item, largest_magnitude, load, store
from sptmle.jit import kernel

MAX_ENTRANTS = 32
# Sums this close count as equal, so that order and not rounding picks among equal columns.
_TIE = 1 + 1e-10
_REGIONS = 64
_NEAR = 0.95


class Entrants(NamedTuple):
    terms: np.ndarray
    scores: np.ndarray
    region_term: np.ndarray
    region_score: np.ndarray
    is_near: np.ndarray


def make_entrants(basis: Basis) -> Entrants:
    return Entrants(
        np.empty(MAX_ENTRANTS, np.int64),
        np.empty(MAX_ENTRANTS),
        np.empty(_REGIONS, np.int64),
        np.zeros(_REGIONS),
        np.empty(len(basis.subset_kind), bool),
    )


@kernel
def _region_of(basis: Basis, subset: int, term: int) -> int:
    degree, row = basis.subset_degree[subset], item(basis.term_row, term)
    parts = 16 if degree == 1 or basis.levels[basis.subset_axes[subset, 1]] == 2 else 4
    region = 0
    for place in range(degree):
        axis = basis.subset_axes[subset, place]
        levels = item(basis.levels, axis)
        if levels > 2:
            code = item(basis.codes, axis * basis.codes.shape[1] + row)
            region = region * parts + int(code * parts / levels)
    return region & (_REGIONS - 1)


@kernel
def _fill_regions(
    basis: Basis, subset: int, least: float, sums: np.ndarray, entrants: Entrants
) -> tuple[int, float]:
    """Note each region's largest sum beyond `least`. Returns the regions and the largest sum."""
    first = basis.subset_terms[subset]
    count, regions, peak = basis.subset_terms[subset + 1] - first, 0, 0.0
    store(sums, count, filled(0.0, BLOCK))
    for start in range(0, count, BLOCK):
        largest = largest_magnitude(load(sums, start, BLOCK))
        peak = largest if largest > peak else peak
        if largest > least:
            for offset in range(start, min(start + BLOCK, count)):
                score = item(sums, offset)
                if abs(score) > least:
                    region = _region_of(basis, subset, first + offset)
                    regions = max(regions, region + 1)
                    if abs(score) > abs(entrants.region_score[region]) * _TIE:
                        entrants.region_term[region] = first + offset
                        entrants.region_score[region] = score
    return regions, peak


@kernel
def _merge_regions(entrants: Entrants, regions: int, count: int, most: int) -> int:
    terms, scores = entrants.terms, entrants.scores
    for region in range(regions):
        score = entrants.region_score[region]
        entrants.region_score[region] = 0.0
        if score and (count < most or abs(score) > abs(scores[count - 1]) * _TIE):
            place = min(count, most - 1)
            count = place + 1
            while place > 0 and abs(score) > abs(scores[place - 1]) * _TIE:
                terms[place], scores[place] = terms[place - 1], scores[place - 1]
                place -= 1
            terms[place], scores[place] = entrants.region_term[region], score
    return count


@kernel
def find_entrants(
    basis: Basis,
    residuals: np.ndarray,
    threshold: float,
    thorough: bool,
    most: int,
    peaks: np.ndarray,
    scratch: Scratch,
    entrants: Entrants,
) -> int:
    """Fill `entrants` with scores beyond the threshold, largest first, and count them.

    Neighbouring knots pass the threshold together and one of them is enough, so each region
    of a subset gives only its largest. `peaks` has each subset's largest score when it was last
    scanned. Those far from the threshold are scanned only if `thorough`, and the rest gave nothing.
    """
    count, near = 0, _NEAR * threshold
    for subset in range(len(peaks)):
        entrants.is_near[subset] = peaks[subset] > near
    for far in range(1 + thorough):
        for subset in range(len(peaks)):
            if entrants.is_near[subset] != far:
                scan_subset(basis, subset, residuals, scratch)
                least = abs(entrants.scores[count - 1]) * _TIE if count == most else threshold
                regions, peaks[subset] = _fill_regions(basis, subset, least, scratch.sums, entrants)
                count = _merge_regions(entrants, regions, count, most)
        if count:
            break
    return count

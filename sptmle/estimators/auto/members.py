"""The regressions that are stacked, from the plainest to the richest."""

from dataclasses import dataclass, field, replace

import numpy as np

from sptmle.estimators.auto import bundles
from sptmle.estimators.auto.bundles import CONTRAST, IN_ARM, SHARED, Kernel
from sptmle.estimators.auto.covariates import Covariates
from sptmle.estimators.auto.ridge import FittedRows, Ridge
from sptmle.estimators.auto.search import TERMS, with_terms
from sptmle.estimators.auto.terms import ARM, Dictionary, Term

RICHEST = "surface and terms"
_ROWS_FOR_CURVES, _ROWS_FOR_AN_ARM = 20, 15
# A new bundle starts with this share of the noise as its variance.
_FIRST_SHARE = 0.3
_MOST_CURVE_COLUMNS, _WIDEST_CURVE = 160, 7
_TRIAL_LANDMARKS, _ARM_DIRECTIONS = 100, 40
# Rows times the columns that a refit to a large sample keeps, beside its lines and terms.
_CELLS, _MOST_COLUMNS = 5_000_000, 200
# A gain in log marginal likelihood that justifies another search of a large sample.
_WORTH_A_ROUND = 25


@dataclass(frozen=True)
class Member:
    # One regression, or one for each arm.
    fits: list[Ridge]
    terms: list[Term] = field(default_factory=list)
    is_bent: bool = False


def fit_members(covariates: Covariates, rows: FittedRows, binary: bool) -> dict[str, Member]:
    linear = linear_fit(covariates, rows, binary).tune(10)
    members = {"linear": Member([linear])}
    if not covariates.size or len(rows) < _ROWS_FOR_CURVES or not np.ptp(rows.y):
        return members
    if not binary:
        members["log-linear"] = Member([_bent(covariates, rows)], is_bent=True)
        if np.bincount(rows.arm, minlength=2).min() >= _ROWS_FOR_AN_ARM:
            fits = [_bent(covariates, rows.only(rows.arm == arm)) for arm in (0, 1)]
            members["log-linear in each arm"] = Member(fits, is_bent=True)

    dictionary = _dictionary(covariates, rows)
    additive = linear.plus(curves=_curves(covariates, linear)).tune(6)
    sparse, terms = with_terms(additive, [], dictionary, _relevance(covariates, additive, []), 8)
    members["curves and terms"] = Member([sparse], terms)

    relevance = _relevance(covariates, sparse, terms)
    full = smooth = _with_surfaces(covariates, additive, relevance).tune(7)
    if terms:
        full = smooth.plus(**{TERMS: sparse.bundles[TERMS]}).tune(3)
    full, terms = with_terms(full, terms, dictionary, relevance, 4)
    if full is not smooth:
        members["surface"] = Member([smooth])
    return members | {RICHEST: Member([full], terms)}


def refit(name: str, member: Member, covariates: Covariates, rows: FittedRows) -> Member:
    """A member that was designed on a pilot sample, fitted to all rows."""
    fits = []
    for arm, pilot in enumerate(member.fits):
        fit = Ridge(rows if len(member.fits) == 1 else rows.only(rows.arm == arm), pilot.binary)
        fit = fit.continuing(pilot, _pruned(pilot, len(rows)))
        fits.append(fit.tune(0).settle(0.02).tune(2, bend=member.is_bent))
    if name != RICHEST:
        return replace(member, fits=fits)
    relevance = _relevance(covariates, fits[0], member.terms)
    fit, terms = with_terms(
        fits.pop(), member.terms, _dictionary(covariates, rows), relevance, 4, _WORTH_A_ROUND
    )
    return Member([fit], terms)


def _dictionary(covariates: Covariates, rows: FittedRows) -> Dictionary:
    bins = int(np.clip(len(rows) // 8, 128, 2048))
    return Dictionary(covariates, rows, bins if covariates.size < 30 else bins // 4)


def linear_fit(covariates: Covariates, rows: FittedRows, binary: bool) -> Ridge:
    has_arms = rows.arm.min() < rows.arm.max()
    fit = Ridge(rows, binary).plus(
        intercepts=bundles.intercepts(has_arms),
        lines=bundles.lines(covariates, SHARED, _FIRST_SHARE),
    )
    return (
        fit.plus(modifiers=bundles.lines(covariates, CONTRAST, _FIRST_SHARE)) if has_arms else fit
    )


def _bent(covariates: Covariates, rows: FittedRows) -> Ridge:
    return linear_fit(covariates, rows, binary=False).tune(14, bend=True)


def _curves(covariates: Covariates, linear: Ridge) -> bundles.Bundle:
    """The columns share a budget. If it is short, those that matter most get a curve."""
    budget = min(len(linear.rows) // 2, _MOST_CURVE_COLUMNS)
    ranked = np.argsort(-_relevance(covariates, linear, []).round(9), kind="stable")
    columns = np.sort(ranked[covariates.levels[ranked] > 2][: budget // 2])
    width = min(budget // max(len(columns), 1), _WIDEST_CURVE)
    places = linear.rows.places
    return bundles.curves(covariates, columns, places, width, _FIRST_SHARE * linear.noise)


def _with_surfaces(covariates: Covariates, additive: Ridge, relevance: np.ndarray) -> Ridge:
    """A kernel in all covariates, stretched along those that matter, and one for each arm."""
    rows, variance = additive.rows, _FIRST_SHARE * additive.noise
    points = covariates.warped * np.sqrt(np.sqrt(relevance) / np.sqrt(relevance).sum())

    def kernel(length: float, landmarks: int, most: int) -> Kernel:
        return Kernel.of(points / length, rows.places, landmarks, min(most, len(rows) // 2))

    def evidence(length: float) -> float:
        surface = kernel(length, _TRIAL_LANDMARKS, _TRIAL_LANDMARKS).bundle(SHARED, variance)
        return round(additive.plus(surface=surface).tune(3).log_evidence, 6)

    tried = {length: evidence(length) for length in (2.0, 1.0)}
    further = 0.5 if tried[1.0] > tried[2.0] else 4.0
    tried[further] = evidence(further)
    length, landmarks = max(tried, key=tried.__getitem__), 160 if len(rows) < 700 else 240
    fit = additive.plus(surface=kernel(length, landmarks, landmarks).bundle(SHARED, variance))
    if "modifiers" not in fit.bundles:
        return fit
    own = kernel(max(length, 2), _TRIAL_LANDMARKS, min(_ARM_DIRECTIONS, len(rows) // 4))
    return fit.plus(**{f"arm {arm}": own.bundle(IN_ARM[arm], variance) for arm in (0, 1)})


def _relevance(covariates: Covariates, fit: Ridge, terms: list[Term]) -> np.ndarray:
    """Each covariate's share of what its lines, curves and terms explain."""
    shares = np.full(covariates.size, 1e-300)
    for name, part in ("lines", 1), ("modifiers", 0.25), ("curves", 1):
        if (bundle := fit.bundles.get(name)) and bundle.groups is not None:
            squares = bundle.coefs**2 + (1 - fit.determined[name]) * bundle.variances / 2
            np.add.at(shares, bundle.groups, part * squares * fit.columns[name].var(axis=0))
    for place, term in enumerate(terms, start=-len(terms)):
        explained = fit.design[:, place].var() * fit.bundles[TERMS].coefs[place] ** 2
        shares[list({factor.column for factor in term} - {ARM})] += explained
    return shares / shares.sum()


def _pruned(pilot: Ridge, count: int) -> dict[str, bundles.Bundle]:
    """The pilot's bundles, with only the smooth columns that its priors expect most of."""
    optional = set(pilot.bundles) - {"intercepts", "lines", TERMS}
    expected = {
        name: (bundle.variances + bundle.coefs**2) * pilot.columns[name].var(axis=0)
        for name, bundle in pilot.bundles.items()
        if name in optional
    }
    ranked = np.sort(np.concatenate([[0], *expected.values()]))[::-1]
    least = ranked[min(_CELLS // count, _MOST_COLUMNS, len(ranked) - 1)]
    return {
        name: bundle.only(expected[name] > least) if name in optional else bundle
        for name, bundle in pilot.bundles.items()
    }

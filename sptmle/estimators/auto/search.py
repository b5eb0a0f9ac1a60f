"""Choose the terms that raise a regression's marginal likelihood by more than they cost.

A term's gain is that of Tipping and Faul (2003), *Fast Marginal Likelihood Maximisation for
Sparse Bayesian Models*. Terms grow a factor at a time, as in Friedman's MARS.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from math import inf

import numpy as np

from sptmle.estimators.auto.bundles import WIDE
from sptmle.estimators.auto.parts import in_parts
from sptmle.estimators.auto.ridge import Ridge, inverse_root
from sptmle.estimators.auto.terms import ARM, Dictionary, Term, terms_bundle

TERMS = "terms"
_MOST_TERMS, _ROWS_FOR_A_TERM, _NEW_IN_A_ROUND = 60, 5, 8
_MOST_FACTORS = 3
_LEADING_COVARIATES = 12
# Rows times the columns that a round looks at, as parents and again as candidates.
_CELLS, _MOST_CANDIDATES, _LEAST_CANDIDATES = 3_000_000, 120, 20


def with_terms(
    fit: Ridge,
    terms: list[Term],
    dictionary: Dictionary,
    relevance: np.ndarray,
    rounds: int,
    least_gain: float = -inf,
) -> tuple[Ridge, list[Term]]:
    """Improve on `terms`, which are the last bundle of the tuned `fit` if there are any.

    A round that raises the log marginal likelihood by less than `least_gain` is the last.
    """
    for _ in range(rounds):
        pool = _pool(fit, terms, dictionary, relevance)
        selection = _Selection(fit, len(terms), pool, dictionary)
        selection.improve()
        chosen = [pool[place] for place in selection.chosen]
        if set(chosen) == set(terms):
            break
        bundle = terms_bundle(dictionary.covariates, chosen, np.array([*selection.chosen.values()]))
        bundle, terms = replace(bundle, coefs=selection.coefs()), chosen
        del selection
        # In two steps, so that the old design is freed before the new one is made.
        before, fit = fit.log_evidence, fit.plus(**{TERMS: bundle})
        if fit.tune(2).log_evidence - before < least_gain:
            break
    return fit, terms


def _pool(
    fit: Ridge, terms: list[Term], dictionary: Dictionary, relevance: np.ndarray
) -> list[Term]:
    """The present terms, then new ones, then the present ones with a knot moved."""
    weights, residuals = fit.precisions, fit.residuals
    most = max(_CELLS // len(fit.rows), _LEAST_CANDIDATES)
    parents = list(islice(dict.fromkeys(_parents(terms, dictionary, relevance)), most))
    pool = terms + dictionary.promising(parents, weights, residuals, min(most, _MOST_CANDIDATES))
    for place, term in enumerate(terms, start=-len(terms)):
        if len(pool) < len(terms) + 2 * most:
            without = residuals + fit.design[:, place] * fit.bundles[TERMS].coefs[place]
            pool += dictionary.moved(term, weights, without)
    return list(dict.fromkeys(pool))


def _parents(terms: list[Term], dictionary: Dictionary, relevance: np.ndarray) -> Iterator[Term]:
    yield ()
    if ARM in dictionary.columns:
        yield from dictionary.simple_terms(ARM)
    for column in np.argsort(-relevance.round(9), kind="stable")[:_LEADING_COVARIATES]:
        yield from dictionary.simple_terms(int(column))
    yield from (term for term in terms if sum(f.column != ARM for f in term) < _MOST_FACTORS)
    for term in terms:
        for place, factor in enumerate(term):
            yield from (term[:place] + term[place + 1 :], (factor,), (factor.mirrored(),))


class _Selection:
    """Stepwise selection from a pool, with the regression's other bundles integrated out."""

    def __init__(self, fit: Ridge, present: int, pool: list[Term], dictionary: Dictionary) -> None:
        self._fit, scales = fit, fit.working_scales[:, None] / np.sqrt(fit.noise)
        size = fit.design.shape[1] - present
        # The terms come last, so the leading part of the root is that of the other bundles.
        others, root = fit.design[:, :size], fit.root[:size, :size]
        # The pool's columns and then the response, each times the root of its row's weight.
        columns = dictionary.evaluate([*pool, ()])
        columns[:, -1] = fit.working_response
        columns *= scales

        def cross(part: slice) -> np.ndarray:
            return others[part].T @ (columns[part] * scales[part])

        def remove_explained(part: slice) -> None:
            columns[part] -= scales[part] * (others[part] @ coefs)

        coefs = root.T @ (root @ sum(in_parts(cross, len(columns))))
        self._least = 1e-7 * np.einsum("ij,ij->j", columns, columns)[:-1] + 1e-12
        in_parts(remove_explained, len(columns))
        # As a sum of squares. Subtracting the explained part could round to less than nothing.
        penalized = coefs / np.sqrt(fit.variances[:size, None])
        gram = columns.T @ columns + penalized.T @ penalized
        self._gram, self._moments = gram[:-1, :-1], gram[-1, :-1]
        self._columns, self._response = columns[:, :-1], columns[:, -1]
        self._costs = np.array([dictionary.cost(term) for term in pool])
        # The prior variance of each chosen term, by its place in the pool.
        self.chosen = dict(enumerate(fit.variances[size:]))

    def improve(self) -> None:
        room = min(_MOST_TERMS, len(self._fit.rows) // _ROWS_FOR_A_TERM) - len(self.chosen)
        for _ in range(min(room, _NEW_IN_A_ROUND)):
            if not self._add_best():
                break
        # Each must win its place again, so a term can leave or give way to a better one.
        for place in list(self.chosen):
            del self.chosen[place]
            self._add_best()

    def coefs(self) -> np.ndarray:
        root = self._chosen_root()
        return root @ self._moments[list(self.chosen)] @ root

    def _chosen_root(self) -> np.ndarray:
        places, variances = list(self.chosen), np.array([*self.chosen.values()])
        if not places:
            return np.empty((0, 0))
        return inverse_root(self._gram[np.ix_(places, places)] + np.diag(1 / variances))

    def _add_best(self) -> bool:
        places, root = list(self.chosen), self._chosen_root()
        shared, fitted = root @ self._gram[places], root @ self._moments[places]
        information = self._gram.diagonal() - (shared**2).sum(axis=0)
        is_new = information > self._least
        is_new[places] = False
        information = np.maximum(information, self._least)
        statistics = (self._moments - fitted @ shared) ** 2 / information
        gains = np.where(is_new, _gain(statistics) - self._costs, 0).round(6)
        ranked = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]
        if not len(ranked):
            return False
        residuals = self._response - self._columns[:, places] @ (fitted @ root)
        for place in ranked.tolist():
            excess = self._excess(self._columns[:, place], residuals)
            if _gain(statistics[place] / excess) > self._costs[place]:
                variance = (statistics[place] - 1) / information[place]
                self.chosen[place] = min(variance, WIDE) if self._fit.binary else variance
                return True
        return False

    def _excess(self, column: np.ndarray, residuals: np.ndarray) -> float:
        """A score's sandwich variance over its nominal one: a few outliers must not buy a term."""
        units, terms = self._fit.rows.units, column * residuals
        totals = terms if units is None else np.bincount(units, terms)
        nominal = (column @ column) * max(residuals @ residuals / len(residuals), 1)
        return max(float(totals @ totals / max(nominal, 1e-300)), 1)


def _gain(statistics: np.ndarray) -> np.ndarray:
    """In log marginal likelihood, at the best prior variance, from a squared score statistic."""
    statistics = np.maximum(statistics, 1)
    return (statistics - 1 - np.log(statistics)) / 2

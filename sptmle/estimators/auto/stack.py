"""The members' average, with the weights that minimize the leave-one-out squared error."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from sptmle.estimators.auto.covariates import Covariates, canonical_order, evenly_spaced
from sptmle.estimators.auto.members import RICHEST, Member, fit_members, refit
from sptmle.estimators.auto.ridge import FittedRows
from sptmle.estimators.auto.smoother import Smoother, held_out_means
from sptmle.estimators.auto.weights import by_information

# A larger sample's members are designed on this many of its rows.
PILOT_ROWS = 2000
# In rows' worth of error: members that the data cannot tell apart share their weight.
_EVENNESS = 2


@dataclass(frozen=True)
class Blend:
    """Its arrays have the rows in the caller's order."""

    # Of the members that have any weight.
    weights: dict[str, float]
    term_counts: dict[str, int]
    has_pilot: bool
    # (2, n): at every row, in each arm.
    means: np.ndarray
    # At each row that was fitted, from the fit without its unit. Elsewhere 0.
    held_out: np.ndarray
    _smoothers: dict[str, list[Smoother]]
    _order: np.ndarray

    def sensitivity(self, loadings: np.ndarray) -> tuple[np.ndarray, float]:
        """For sum(loadings * means): its derivative in each outcome, and its squared bias.

        The tuning and the weights are held fixed. As in any average of models, the doubt about
        which member is right counts beside each one's own shrinkage.
        """
        derivatives, squared_bias = np.zeros(len(self._order)), 0.0
        blended, loadings = np.vdot(loadings, self.means), loadings[:, self._order]
        for name, weight in self.weights.items():
            alone = sum(np.vdot(loadings, smoother.means) for smoother in self._smoothers[name])
            squared_bias += weight * float(alone - blended) ** 2
            for smoother in self._smoothers[name]:
                own, squared = smoother.sensitivity(loadings)
                derivatives[self._order[smoother.rows.places]] += weight * own
                squared_bias += weight * squared
        return derivatives, squared_bias


def fit_stack(
    W: np.ndarray,
    arm: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray,
    units: np.ndarray | None,
    binary: bool,
) -> Blend:
    """Regress y on W and a 0/1 `arm`, perhaps constant. Rows of weight 0 are only predicted."""
    y = np.where(weights > 0, y, 0.0)
    # The distance from the middle does not change when the outcome is flipped.
    order, columns = canonical_order(W, weights, np.abs(y - 0.5).round(9), arm, y)
    covariates, n = Covariates.of(W[order][:, columns]), len(y)
    units = None if units is None else units[order]
    rows = FittedRows(np.arange(n), arm[order].astype(int), y[order], weights[order], units)
    rows = by_information(covariates, rows.only(rows.weights > 0), binary)

    pilot = _pilot(rows, binary)
    members, has_pilot = fit_members(covariates, pilot, binary), pilot is not rows
    if has_pilot:
        errors = {name: _error(member) for name, member in members.items()}
        best = min(errors, key=errors.__getitem__)
        # The richest member can do whatever the others can, except bend.
        names = [best] if members[best].is_bent or RICHEST not in members else []
        names += [RICHEST] * (RICHEST in members)
        members = {name: refit(name, members[name], covariates, rows) for name in names}

    shares, held_out = _blended(members, rows, n)
    used = {name: float(share) for name, share in zip(members, shares, strict=True) if share > 0}
    smoothers = {name: _smoothers(members[name], n) for name in used}
    means = np.sum([used[name] * each.means for name in used for each in smoothers[name]], axis=0)
    back = np.argsort(order)
    return Blend(
        used,
        {name: len(members[name].terms) for name in used},
        has_pilot,
        means[:, back],
        held_out[back],
        smoothers,
        order,
    )


def _blended(
    members: dict[str, Member], rows: FittedRows, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The members' weights, and the held-out means of their average."""
    held_out = np.zeros((len(members), count))
    for values, member in zip(held_out, members.values(), strict=True):
        for fit in member.fits:
            values[fit.rows.places] = held_out_means(fit.settle())
    shares = simplex_weights((held_out[:, rows.places] - rows.y) * np.sqrt(rows.weights))
    return shares, shares @ held_out


def _smoothers(member: Member, count: int) -> list[Smoother]:
    if len(member.fits) == 1:
        return [Smoother(member.fits[0], count)]
    return [Smoother(fit, count, (arm,)) for arm, fit in enumerate(member.fits)]


def _error(member: Member) -> float:
    return sum(fit.rows.weights @ (fit.rows.y - held_out_means(fit)) ** 2 for fit in member.fits)


def _pilot(rows: FittedRows, binary: bool) -> FittedRows:
    """Equal numbers from each arm and, of a binary y, each value, as far as they go.

    So a rare class is seen in full. Only a logistic regression's intercepts are changed by that.
    """
    if len(rows) <= PILOT_ROWS:
        return rows
    cell = 2 * rows.arm + binary * rows.y
    cells = [np.flatnonzero(cell == value) for value in np.unique(cell)]
    quotas = np.arange(PILOT_ROWS + 1)
    totals = np.sum([np.minimum(quotas, len(own)) for own in cells], axis=0)
    quota = int(np.searchsorted(totals, PILOT_ROWS))
    return rows.only(np.sort(np.concatenate([c[evenly_spaced(len(c), quota)] for c in cells])))


def simplex_weights(errors: np.ndarray) -> np.ndarray:
    """The weights, none negative and 1 in all, that minimize the squared average of `errors`."""
    count, n = errors.shape
    errors = errors / max(np.linalg.norm(errors, axis=1).min(), 1e-150)
    system = np.vstack([errors.T, np.sqrt(_EVENNESS / n) * np.eye(count), np.ones(count)])
    # Scaling a solution leaves it the best of its sum, so the last equation need not hold.
    weights = nnls(system, np.append(np.zeros(n + count), 1))[0]
    return weights / weights.sum()

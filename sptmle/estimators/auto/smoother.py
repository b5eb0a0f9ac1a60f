"""A fitted regression as a linear smoother: its predictions, held-out errors and derivatives."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sptmle.estimators.auto.links import Bent, Logistic
from sptmle.estimators.auto.parts import in_parts
from sptmle.estimators.auto.ridge import Ridge

# A row that fits itself alone still gets a finite held-out error.
_MOST_LEVERAGE = 0.999
# A bent link may predict this share of the outcomes' range beyond it.
_REACH = 0.25
_ROWS_AT_ONCE = 4096


class Smoother:
    """It predicts in the given `arms` at all `count` rows of the covariates, and 0 in the other."""

    def __init__(self, fit: Ridge, count: int, arms: tuple[int, ...] = (0, 1)) -> None:
        self.rows, self._root, self._variances = fit.rows, fit.root, fit.variances
        everywhere = np.arange(count)
        self._columns = [
            fit.columns[name]
            if len(fit.rows) == count
            else bundle.evaluate(everywhere, bundle.kept)
            for name, bundle in fit.bundles.items()
        ]
        self._by_arm = np.hstack([bundle.by_arm for bundle in fit.bundles.values()])
        linear, serves = self._combined(fit.coefs), np.isin([[0], [1]], arms)
        self.means = serves * _means(fit, linear)
        # A prediction that is held at the end of its reach does not move.
        is_free = _reached(fit, means := fit.link.mean(linear)) == means
        self._slopes = serves * is_free * fit.scale * fit.link.slope(linear)
        # How far each row's own linear predictor is pulled by a unit of its outcome.
        self._pulls = fit.precisions / (fit.scale * fit.link.slope(fit.linear))

    def _combined(self, coefs: np.ndarray) -> np.ndarray:
        ends = np.cumsum([columns.shape[1] for columns in self._columns])
        parts = np.split(self._by_arm * coefs, ends[:-1], axis=1)
        return np.sum([p @ c.T for p, c in zip(parts, self._columns, strict=True)], axis=0)

    def sensitivity(self, loadings: np.ndarray) -> tuple[np.ndarray, float]:
        """For sum(loadings * means): its derivative in each own outcome, and its squared bias.

        That is the bias which shrinkage leaves, on average over the prior.
        """
        weighted = loadings * self._slopes
        totals = np.hstack([weighted @ columns for columns in self._columns])
        direction = self._root @ (totals * self._by_arm).sum(axis=0) @ self._root
        moves = self._combined(direction)[self.rows.arm, self.rows.places]
        return self._pulls * moves, float(direction**2 @ (1 / self._variances))


def held_out_means(fit: Ridge) -> np.ndarray:
    """At each of the fit's rows, from the fit without that row's unit."""
    return _means(fit, fit.linear + fit.residuals - _held_out_residuals(fit))


def _means(fit: Ridge, linear: np.ndarray) -> np.ndarray:
    return fit.centre + fit.scale * _reached(fit, fit.link.mean(linear))


def _reached(fit: Ridge, means: np.ndarray) -> np.ndarray:
    if fit.link in (Logistic(), Bent()):
        return means
    reach = _REACH * np.ptp(fit.y)
    return means.clip(fit.y.min() - reach, fit.y.max() + reach)


def _held_out_residuals(fit: Ridge) -> np.ndarray:
    """(I - S)^-1 r for each unit's block S of the hat matrix: exact for the identity link."""
    scales = np.sqrt(fit.precisions)
    residuals = scales * fit.residuals

    def hold_out(batch: np.ndarray, part: slice) -> None:
        units = batch[part]
        whitened = (fit.design[units.ravel()] @ fit.root.T).reshape(*units.shape, -1)
        whitened *= scales[units][..., None]
        flipped, own = whitened.transpose(0, 2, 1), residuals[units][..., None]
        if units.shape[1] <= len(fit.root):
            own = _amplified(whitened @ flipped, own)
        else:
            own = own + whitened @ _amplified(flipped @ whitened, flipped @ own)
        residuals[units] = own[..., 0]

    for batch in _equal_units(fit.rows.units, len(scales)):
        in_parts(partial(hold_out, batch), len(batch), 1 + _ROWS_AT_ONCE // batch.shape[1])
    return residuals / scales


def _amplified(leverages: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    if leverages.shape[-1] == 1:
        return vectors / (1 - np.minimum(leverages, _MOST_LEVERAGE))
    values, axes = np.linalg.eigh(leverages)
    kept = 1 - np.minimum(values, _MOST_LEVERAGE)[..., None]
    return axes @ (axes.transpose(0, 2, 1) @ vectors / kept)


def _equal_units(units: np.ndarray | None, count: int) -> Iterator[np.ndarray]:
    """The units of each size, as a (units, size) array of rows."""
    units = np.arange(count) if units is None else units
    order, sizes = np.argsort(units, kind="stable"), np.bincount(units)
    for size in np.unique(sizes):
        yield order[sizes[units[order]] == size].reshape(-1, size)

"""Ridge regression whose penalties maximize the marginal likelihood.

The updates are those of MacKay (1992), *Bayesian Interpolation*, with a Laplace approximation
where the link is not the identity.
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np
from scipy.linalg import LinAlgError, lapack

from sptmle.estimators.auto.bundles import WIDE, Bundle
from sptmle.estimators.auto.links import Bent, Link, Logistic
from sptmle.estimators.auto.parts import in_parts

# Of a standardised outcome. It keeps a perfect fit's equations solvable.
_LEAST_NOISE = 1e-7
# No bundle's variance collapses: each is drawn a little towards this share of the noise.
_FLOOR, _FLOOR_WEIGHT = 0.003, 0.2
_HALVINGS, _NEWTON_STEPS = 8, 12
_LONGEST_BEND = 0.4


@dataclass(frozen=True)
class FittedRows:
    """The rows that a regression is fitted to."""

    # Their places among the covariates.
    places: np.ndarray
    arm: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    # Rows that are held out together, numbered from 0, or None.
    units: np.ndarray | None

    def only(self, keep: np.ndarray) -> "FittedRows":
        units = None if self.units is None else np.unique(self.units[keep], return_inverse=True)[1]
        return FittedRows(
            self.places[keep], self.arm[keep], self.y[keep], self.weights[keep], units
        )

    def __len__(self) -> int:
        return len(self.y)


class Ridge:
    """Add bundles with `plus`, then `tune`. The attributes of the posterior follow from that."""

    # (rows, columns), at each row's own arm.
    design: np.ndarray
    # Lower triangular, with root.T @ root the posterior covariance of the coefficients.
    root: np.ndarray
    # The linear regression that gave the root: the roots of its weights, and its response.
    working_scales: np.ndarray
    working_response: np.ndarray
    # For each bundle, the share of each coefficient that the data decide.
    determined: dict[str, np.ndarray]
    log_evidence: float

    def __init__(self, rows: FittedRows, binary: bool) -> None:
        self.rows, self.binary = rows, binary
        self.link: Link = Logistic() if binary else Bent()
        self.bundles: dict[str, Bundle] = {}
        self.columns: dict[str, np.ndarray] = {}
        self.centre, self.scale, self.noise = 0.0, 1.0, 1.0
        if not binary:
            self.centre, self.scale = float(rows.y.mean()), float(rows.y.std()) or 1.0
        self.y = (rows.y - self.centre) / self.scale
        odds = (rows.y.sum() + 0.5) / (len(rows) - rows.y.sum() + 0.5)
        self.linear = np.full(len(rows), np.log(odds) if binary else 0.0)

    def plus(self, **bundles: Bundle) -> Self:
        """A copy with these bundles last, in place of any of the same names."""
        other = copy(self)
        vars(other).pop("design", None)
        other.bundles = {
            name: b for name, b in self.bundles.items() if name not in bundles
        } | bundles
        made = {name: b.evaluate(self.rows.places, b.kept) for name, b in bundles.items()}
        other.columns = self.columns | made
        return other

    def continuing(self, pilot: "Ridge", bundles: dict[str, Bundle]) -> Self:
        """A copy with the bundles, the link and the scale that were found on other rows."""
        other = self.plus(**bundles)
        other.centre, other.scale = pilot.centre, pilot.scale
        other.link, other.noise = pilot.link, pilot.noise
        other.y = (self.rows.y - pilot.centre) / pilot.scale
        other._lay_out()
        # A pilot has a rare class too often, so a logistic fit starts afresh.
        coefs = other.coefs * (not self.binary)
        coefs[0] += self.linear[0]
        other._move_to(coefs)
        return other

    @property
    def coefs(self) -> np.ndarray:
        return np.concatenate([bundle.coefs for bundle in self.bundles.values()])

    @property
    def variances(self) -> np.ndarray:
        return np.concatenate([bundle.variances for bundle in self.bundles.values()])

    @property
    def precisions(self) -> np.ndarray:
        """Each row's weight in the linearised regression."""
        return self.rows.weights * self.link.information(self.linear) / self.noise

    @property
    def residuals(self) -> np.ndarray:
        """On the scale of the linear predictor."""
        return (self.y - self.link.mean(self.linear)) / self.link.slope(self.linear)

    def tune(self, rounds: int, bend: bool = False) -> Self:
        """Update the variances `rounds` times, and with `bend` the link's curvature too."""
        self._lay_out()
        for number in range(rounds + 1):
            # The logistic weights change slowly, and are what takes time.
            if number == 0 or bend or (self.binary and (rounds - number) % 2 == 0):
                self._linearise()
            self._solve()
            if number < rounds:
                self._update_variances()
                if bend:
                    self._update_curvature()
        return self

    def settle(self, tolerance: float = 1e-3) -> Self:
        """Newton's method at fixed variances, until the fitted means move by less than this."""
        for _ in range(_NEWTON_STEPS * (self.link != Bent())):
            before = self.link.mean(self.linear)
            self._linearise()
            self._solve()
            if np.abs(self.link.mean(self.linear) - before).max() < tolerance:
                break
        return self

    def _lay_out(self) -> None:
        if hasattr(self, "design"):
            return
        self.design = np.empty((len(self.rows), len(self.coefs)))

        def fill(part: slice) -> None:
            for name, place in self._places().items():
                by_row = self.bundles[name].by_arm[self.rows.arm[part]]
                np.multiply(self.columns[name][part], by_row, out=self.design[part, place])

        in_parts(fill, len(self.rows))

    def _places(self) -> dict[str, slice]:
        ends = np.cumsum([0, *(len(bundle.coefs) for bundle in self.bundles.values())])
        return {name: slice(*ends[number : number + 2]) for number, name in enumerate(self.bundles)}

    def _linearise(self) -> None:
        weights = self.precisions * self.noise
        scales, response = np.sqrt(weights), self.linear + self.residuals
        self.working_scales, self.working_response = scales, response

        def products(part: slice) -> tuple[np.ndarray, np.ndarray]:
            weighted = self.design[part] * scales[part, None]
            return weighted.T @ weighted, (scales[part] * response[part]) @ weighted

        grams, moments = zip(*in_parts(products, len(weights)), strict=True)
        self._gram, self._moments = reduce(np.add, grams), reduce(np.add, moments)

    def _solve(self) -> None:
        spreads = np.sqrt(self.variances)
        precision = self._gram * np.outer(spreads, spreads / self.noise)
        precision.flat[:: len(spreads) + 1] += 1
        inverse = inverse_root(precision)
        self.root, shares = inverse * spreads, 1 - np.einsum("ij,ij->j", inverse, inverse)
        self.determined = {name: shares[place].clip(0) for name, place in self._places().items()}
        coefs, before = self.root.T @ (self.root @ self._moments) / self.noise, self.coefs
        linear = self.design @ coefs
        if self.link != Bent():
            # Newton's step can overshoot where the link is not straight.
            start = self.design @ before
            allowed = self._loss(before, start) + 1e-6
            for _ in range(_HALVINGS):
                if self._loss(coefs, linear) <= allowed:
                    break
                coefs, linear = (coefs + before) / 2, (linear + start) / 2
        self._move_to(coefs, linear)
        loss = self._loss(coefs, self.linear) + self.rows.weights.sum() * np.log(self.noise)
        self.log_evidence = float(np.log(inverse.diagonal()).sum() - loss / 2)

    def _move_to(self, coefs: np.ndarray, linear: np.ndarray | None = None) -> None:
        self.linear = self.design @ coefs if linear is None else linear
        for name, place in self._places().items():
            self.bundles[name] = replace(self.bundles[name], coefs=coefs[place])

    def _loss(self, coefs: np.ndarray, linear: np.ndarray) -> float:
        deviance = self.rows.weights @ self.link.deviance(self.y, linear)
        return float(deviance / self.noise + (coefs**2 / self.variances).sum())

    def _update_variances(self) -> None:
        if not self.binary:
            used = sum(shares.sum() for shares in self.determined.values())
            squares = self.rows.weights @ self.link.deviance(self.y, self.linear)
            self.noise = max(squares / max(self.rows.weights.sum() - used, 1), _LEAST_NOISE)
        floor = _FLOOR * (4 if self.binary else self.noise)
        for name, bundle in self.bundles.items():
            if bundle.groups is None or not len(bundle.groups):
                continue
            group = np.unique(bundle.groups, return_inverse=True)[1]
            squares = np.bincount(group, bundle.coefs**2)
            used = np.bincount(group, self.determined[name])
            # The groups' variances have a Cauchy-like prior around the level: a few may be large.
            trust = bundle.level / (squares + bundle.level)
            level = trust @ squares + _FLOOR_WEIGHT * floor / len(squares)
            level /= trust @ used + _FLOOR_WEIGHT
            variances = np.minimum((squares + level) / (used + 1), 100 * WIDE)
            self.bundles[name] = replace(bundle, variances=variances[group], level=float(level))

    def _update_curvature(self) -> None:
        """A Gauss-Newton step under a standard normal prior, with the coefficients following."""
        link, precisions = self.link, self.precisions
        assert isinstance(link, Bent)
        change = link.change_with_curvature(self.linear) / link.slope(self.linear)
        absorbed = self.root.T @ (self.root @ ((precisions * change) @ self.design))
        left = change - self.design @ absorbed
        pull = precisions @ (left * self.residuals) + absorbed @ (self.coefs / self.variances)
        stiffness = precisions @ left**2 + absorbed @ (absorbed / self.variances)
        step = float(
            np.clip((pull - link.curvature) / (stiffness + 1), -_LONGEST_BEND, _LONGEST_BEND)
        )
        self.link = Bent(link.curvature + step)
        self._move_to(self.coefs - step * absorbed)


def inverse_root(matrix: np.ndarray) -> np.ndarray:
    """The inverse of a positive definite matrix's lower Cholesky factor."""
    for jitter in 1e-13, 1e-9, 1e-5:
        factor, failed = lapack.dpotrf(matrix + np.diag(jitter * matrix.diagonal()), lower=True)
        if not failed:
            return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    raise LinAlgError("the matrix is not positive definite")

"""Axis ranges and ticks, shared by the printed figure and the page's inline plots."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil, floor, log10

from sptmle.reporting.formatting import compact

# Plots ignore what lies beyond these, so that no range can overflow or vanish.
LARGEST = 1e100
SMALLEST = 1e-100


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: Sequence[float]
    log: bool = False
    # For an axis of categories, which stand at 0, 1, 2 and so on.
    names: Sequence[str] = ()

    def position(self, value: float) -> float:
        """0 at the low end and 1 at the high end. Values far outside are held at -9 or 10."""
        if self.log:
            share = log10(max(value, SMALLEST) / self.low) / log10(self.high / self.low)
        else:
            share = (value - self.low) / (self.high - self.low)
        return min(max(share, -9.0), 10.0)

    def widened(self, below: float, above: float) -> "Axis":
        """The same ticks, with these shares of the panel left free at its ends."""
        below, above = (share / (1 - below - above) for share in (below, above))
        if self.log:
            ratio = self.high / self.low
            return replace(self, low=self.low / ratio**below, high=self.high * ratio**above)
        span = self.high - self.low
        return replace(self, low=self.low - span * below, high=self.high + span * above)

    def labels(self) -> list[tuple[float, str]]:
        """The position and the text of each tick."""
        for digits in range(6, 17):
            texts = self.names or [compact(tick, digits) for tick in self.ticks]
            if len(set(texts)) == len(texts):
                break
        return [(self.position(tick), text) for tick, text in zip(self.ticks, texts, strict=True)]


def linear_axis(low: float, high: float, most_ticks: int = 6) -> Axis:
    span = high - low
    margin = 0.06 * span if span > 1e-12 * abs(high) + SMALLEST else 0.05 * abs(high) + 0.01
    low, high = low - margin, high + margin
    return Axis(low, high, _round_values(low, high, most_ticks))


def _round_values(low: float, high: float, most: int) -> list[float]:
    decade = 10.0 ** floor(log10((high - low) / most))
    step = next(m * decade for m in (1, 2, 5, 10, 20) if (high - low) / (m * decade) < most)
    return [k * step for k in range(ceil(low / step), floor(high / step) + 1)]


def log_axis(low: float, high: float, most_ticks: int = 6) -> Axis:
    margin = max((high / low) ** 0.06, 1.05)
    low, high = low / margin, high * margin
    decades = range(floor(log10(low)), ceil(log10(high)) + 1)
    for multiples in (1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7):
        ticks = [m * 10.0**k for k in decades for m in multiples if low <= m * 10.0**k <= high]
        if len(ticks) >= min(most_ticks - 1, 4):
            return Axis(low, high, ticks[:: ceil(len(ticks) / most_ticks)], log=True)
    return Axis(low, high, _round_values(low, high, most_ticks), log=True)


def design_axis(values: Sequence[float], log: bool) -> Axis:
    """An axis with ticks at the design's own values."""
    low, high = min(values), max(values)
    room = max(0.35 / max(len(values) - 1, 1), 0.06)
    if log:
        margin = (high / low) ** room if high > low else 2
        return Axis(low / margin, high * margin, sorted(set(values)), log=True)
    margin = (high - low) * room or abs(high) or 1
    return Axis(low - margin, high + margin, sorted(set(values)))


def category_axis(names: Sequence[str]) -> Axis:
    return Axis(-0.5, len(names) - 0.5, range(len(names)), names=names)

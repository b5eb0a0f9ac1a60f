"""Plots of single replicates: sampling distributions, and zip plots of the intervals."""

from dataclasses import dataclass, replace
from statistics import median_high, median_low

import numpy as np
from markupsafe import Markup

from sptmle.reporting.figures.axes import LARGEST, Axis, linear_axis
from sptmle.reporting.figures.svg import Frame, path, text
from sptmle.reporting.formatting import short_name
from sptmle.reporting.measures.replicates import Replicates
from sptmle.reporting.stored.caveats import has_own_truths
from sptmle.reporting.stored.cells import CellEstimates
from sptmle.reporting.stored.study_record import StudyRecord

ZIP_INTERVALS = 100
# Each estimator has a line for its name, and its histogram below that.
_NAME_HEIGHT = 19
_BARS_HEIGHT = 24
_ROW_HEIGHT = _NAME_HEIGHT + _BARS_HEIGHT
_ZIP = Frame(width=140, height=110, left=8, right=8)


@dataclass(frozen=True)
class ZipPlot:
    estimator: str
    coverage: float
    svg: Markup


def shows_errors(cell: CellEstimates) -> bool:
    """Where each replicate has its own truth, the plots are of the estimate minus that truth."""
    return has_own_truths({"truth": cell.truth, "truth_sd": cell.truth_sd})


def _around_one_truth(
    cell: CellEstimates, study: StudyRecord
) -> tuple[dict[str, Replicates], float]:
    successes = {name: run.successes for name, run in cell.runs.items()}
    if not shows_errors(cell):
        is_ratio = study.estimands[cell.target.estimand].ratio
        return successes, float(np.log(cell.truth)) if is_ratio else cell.truth
    shifted = ("truth", "estimate", "ci_low", "ci_high")
    return {
        name: replace(each, **{column: getattr(each, column) - each.truth for column in shifted})
        for name, each in successes.items()
    }, 0.0


def distribution_plot(cell: CellEstimates, study: StudyRecord) -> Markup:
    """A histogram for each estimator, one above the other on a shared axis."""
    successes, truth = _around_one_truth(cell, study)
    axis = _shared_axis([replicates.estimate for replicates in successes.values()], truth)
    frame = Frame(width=240, height=_ROW_HEIGHT * len(successes), left=10)
    bins = 40 if study.replicates >= 200 else 24
    parts = []
    for line, (name, replicates) in enumerate(successes.items(), 1):
        base, index = _ROW_HEIGHT * line - 1, list(study.estimators).index(name)
        counts, _ = np.histogram(replicates.estimate, bins, (axis.low, axis.high))
        # Rounding up keeps a lone outlier visible.
        heights = np.ceil(counts * (_BARS_HEIGHT - 1) / max(counts.max(), 1)).astype(int)
        steps = "".join(f"V{base - height}h{frame.width // bins}" for height in heights)
        parts.append(path(f"M0,{base}h{frame.width}", "grid"))
        parts.append(path(f"M0,{base}{steps}V{base}z", f"histogram e{index}"))
        parts.append(path(f"M{frame.x(axis.position(truth))},{base}v{-_BARS_HEIGHT}", "truth"))
        note = _beyond(replicates.estimate, axis)
        label_line = base - _BARS_HEIGHT - 3
        parts.append(text(0, label_line, short_name(name, 26 if note else 42), "start"))
        if note:
            parts.append(text(frame.width, label_line, note, "end"))
    description = f"Sampling distributions at n = {cell.n}"
    return frame.plot(description, frame.x_ticks(axis), "".join(parts))


def _beyond(estimates: np.ndarray, axis: Axis) -> str:
    if not len(estimates):
        return "all failed"
    below, above = (estimates < axis.low).sum(), (estimates > axis.high).sum()
    return (
        f"{'← ' * bool(below)}{below + above} beyond{' →' * bool(above)}" if below + above else ""
    )


def zip_plots(cell: CellEstimates, study: StudyRecord) -> list[ZipPlot]:
    """For each estimator with intervals, the intervals from safest (bottom) to farthest miss."""
    successes, truth = _around_one_truth(cell, study)
    with_intervals = {
        name: each.take(each.has_interval)
        for name, each in successes.items()
        if each.has_interval.any()
    }
    if not with_intervals:
        return []
    ends = [np.concatenate([each.ci_low, each.ci_high]) for each in with_intervals.values()]
    axis = _shared_axis(ends, truth, most_ticks=5)
    return [
        ZipPlot(name, float(each.covers.mean()), _zip_plot(each, axis))
        for name, each in with_intervals.items()
    ]


@np.errstate(all="ignore")
def zip_order(replicates: Replicates) -> np.ndarray:
    """Rows at evenly spaced ranks of the error, measured in lengths of the interval's near arm.

    That is the usual ranking by |z| for a symmetric interval, and needs no standard error.
    """
    error = replicates.error
    near_end = np.where(error > 0, replicates.ci_low, replicates.ci_high)
    strain = np.abs(error / (replicates.estimate - near_end))
    order = np.lexsort((strain, ~replicates.covers))
    shown = min(len(order), ZIP_INTERVALS)
    return order[((np.arange(shown) + 0.5) * len(order) / shown).astype(int)]


def _zip_plot(replicates: Replicates, axis: Axis) -> Markup:
    shown = replicates.take(zip_order(replicates))
    ends = np.clip([shown.ci_low, shown.ci_high], axis.low, axis.high)
    left, right = np.rint((ends - axis.low) / (axis.high - axis.low) * _ZIP.width).astype(int)
    # An interval of no width, or one beyond the axis, still leaves a mark.
    left = np.minimum(left, _ZIP.width - 2)
    lengths = np.maximum(right - left, 2)
    lines = np.array(
        [f"M{x},{rank}h{dx}" for rank, (x, dx) in enumerate(zip(left, lengths, strict=True))]
    )
    step, truth = _ZIP.height / len(lines), axis.position(replicates.truth[0])
    level = replicates.level
    content = (
        f'<g transform="matrix(1 0 0 {-step:.4f} 0 {_ZIP.height - step / 2:.2f})">'
        f"{path(''.join(lines[shown.covers]), 'covers')}"
        f"{path(''.join(lines[~shown.covers]), 'misses')}</g>"
        f"{path(_ZIP.line([(0, level), (1, level)]), 'reference')}"
        f"{path(_ZIP.line([(truth, 0), (truth, 1)]), 'truth')}"
    )
    return _ZIP.plot("Zip plot", _ZIP.x_ticks(axis), content)


def _shared_axis(samples: list[np.ndarray], truth: float, most_ticks: int = 6) -> Axis:
    """Spans the truth and nearly all values, but no more than twice a typical estimator's reach."""
    samples = [values[np.abs(values) < LARGEST] for values in samples]
    ranges = [np.quantile(v, [0.005, 0.995], method="nearest") for v in samples if len(v)]
    if not ranges:
        return linear_axis(truth, truth, most_ticks)
    reaches = np.abs(np.array(ranges) - truth).max(axis=1)
    # Of the two middle estimators the wider sets the axis, unless it is far wider.
    limit = min(2 * median_high(reaches), 20 * median_low(reaches)) or reaches.max()
    low = min(max(np.min(ranges), truth - limit), truth)
    high = max(min(np.max(ranges), truth + limit), truth)
    return linear_axis(float(low), float(high), most_ticks)

"""Summaries of how the fits went: failures by cause, separation, convergence and scores."""

import shlex
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sptmle.reporting.formatting import number
from sptmle.reporting.stored.cells import Cell, Run

MAX_CAUSES = 40


def _percent(hits: np.ndarray) -> str:
    share = 100 * hits.mean()
    # Rounding must not turn a rare event into none.
    return f"{share:.2f}%" if 0 < min(share, 100 - share) < 1 else f"{share:.0f}%"


def _median(digits: int) -> Callable[[np.ndarray], str]:
    return lambda values: number(np.median(values), digits)


class Summary(NamedTuple):
    label: str
    column: str
    summarise: Callable[[np.ndarray], str]


SUMMARIES = (
    Summary("Separated", "separated", _percent),
    Summary("Converged", "converged", _percent),
    Summary("Steps", "steps", _median(6)),
    Summary("Basis size", "basis_size", _median(6)),
    Summary("All scores solved", "max_score_ratio", lambda ratios: _percent(ratios <= 1)),
    Summary("Largest score", "max_score", _median(2)),
    Summary("Efficient score", "efficient_score", _median(2)),
    Summary("Smallest propensity", "min_propensity", _median(2)),
)
DIAGNOSTIC_COLUMNS = [summary.column for summary in SUMMARIES]


def summarise(run: Run) -> list[str]:
    """The text for each of SUMMARIES, empty where it does not apply to the estimator."""
    texts = []
    for summary in SUMMARIES:
        values = run.diagnostics[summary.column]
        values = values[~np.isnan(values)]
        texts.append(summary.summarise(values) if len(values) else "")
    return texts


class Cause(NamedTuple):
    estimator: str
    estimand: str
    message: str
    failures: int
    replay: str


@dataclass
class FailureTally:
    """Failures by estimator, estimand and cause, each with its first replicate."""

    counts: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    first: dict[tuple[str, str, str], tuple[str, int, int]] = field(default_factory=dict)

    def add(self, cell: Cell) -> None:
        for estimator, run in cell.runs.items():
            for replicate, message in run.failures.items():
                key = (estimator, cell.target.estimand, message)
                # A plug-in's message may differ in every replicate.
                if key not in self.counts and len(self.counts) >= 1000 * MAX_CAUSES:
                    key = (estimator, cell.target.estimand, "other causes")
                self.counts[key] += 1
                self.first.setdefault(key, (cell.target.dgp, cell.n, replicate))

    def commonest(self) -> list[Cause]:
        causes = []
        for key, count in self.counts.most_common(MAX_CAUSES):
            dgp, n, replicate = self.first[key]
            replay = f"--dgp={shlex.quote(dgp)} --n {n} --replicate {replicate}"
            causes.append(Cause(*key, count, replay))
        return causes

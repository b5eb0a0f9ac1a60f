"""Summaries of how the fits went: failures and warnings by text, and any stored diagnostics."""

import shlex
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sptmle.reporting.formatting import number
from sptmle.reporting.measures.monte_carlo import known
from sptmle.reporting.stored.cells import CellEstimates, EstimatorRows

MAX_MESSAGES = 40


def _percent(hits: np.ndarray) -> str:
    share = 100 * hits.mean()
    # Rounding must not turn a rare event into none.
    return f"{share:.2f}%" if 0 < min(share, 100 - share) < 1 else f"{share:.0f}%"


def _median(digits: int) -> Callable[[np.ndarray], str]:
    return lambda values: number(np.median(values), digits)


class FitSummary(NamedTuple):
    label: str
    summarise: Callable[[np.ndarray], str]
    note: str = ""


# By column of estimates.parquet. The page shows those that some estimator has filled.
SUMMARIES = {
    "separated": FitSummary(
        "Separated", _percent, "A fit has separated when a logit lies beyond ±12."
    ),
    "converged": FitSummary("Converged", _percent),
    "steps": FitSummary("Steps", _median(6)),
    "basis_size": FitSummary("Basis size", _median(6)),
    "max_score_ratio": FitSummary(
        "All scores solved",
        lambda ratios: _percent(ratios <= 1),
        "All scores are solved when the efficient score and every basis score meet the stopping "
        "rule, as SP-TMLE intends; TMLE solves the efficient score alone.",
    ),
    "max_score": FitSummary("Largest score", _median(2)),
    "efficient_score": FitSummary("Efficient score", _median(2)),
    "min_propensity": FitSummary("Smallest propensity", _median(2)),
}


def summarise(run: EstimatorRows) -> dict[str, str]:
    """By column, for those of SUMMARIES that apply to the estimator."""
    return {
        column: summary.summarise(values)
        for column, summary in SUMMARIES.items()
        if len(values := known(run.diagnostics[column]))
    }


def replay_options(cell: CellEstimates, replicate: int) -> str:
    return f"--dgp={shlex.quote(cell.target.dgp)} --n {cell.n} --replicate {replicate}"


class Message(NamedTuple):
    estimator: str
    estimand: str
    text: str
    estimates: int
    replay: str


@dataclass
class MessageCounts:
    """Counts messages by estimator, estimand and text, and keeps the first case of each."""

    counts: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    first: dict[tuple[str, str, str], str] = field(default_factory=dict)

    def add(self, cell: CellEstimates, estimator: str, messages: Iterable[tuple[int, str]]) -> None:
        """From pairs of a replicate's number and a text."""
        for replicate, text in messages:
            key = (estimator, cell.target.estimand, text)
            # A plug-in's message may differ in every replicate.
            if key not in self.counts and len(self.counts) >= 1000 * MAX_MESSAGES:
                key = (estimator, cell.target.estimand, "other messages")
            self.counts[key] += 1
            if key not in self.first:
                self.first[key] = replay_options(cell, replicate)

    @property
    def total(self) -> int:
        return self.counts.total()

    def commonest(self) -> list[Message]:
        listed = self.counts.most_common(MAX_MESSAGES)
        return [Message(*key, count, self.first[key]) for key, count in listed]

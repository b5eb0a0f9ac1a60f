"""What `estimate` returns."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sptmle.analysis import frames
from sptmle.analysis.analyse import Analysis
from sptmle.analysis.display.effect_tables import test_lines
from sptmle.analysis.display.summary import Summary, summarise
from sptmle.atomic import atomic_path
from sptmle.errors import InputError
from sptmle.reporting.formatting import in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = {"plot": (".png", ".pdf", ".svg"), "report": (".html", ".htm"), "table": (".csv",)}


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """Print it for a summary. `notes` says what was done, and `warnings` what to doubt."""

    _analysis: Analysis
    # The code or the command that gives this result.
    _call: str
    notes: list[str]
    warnings: list[str]

    def to_frame(self) -> pd.DataFrame:
        """A row for each estimator, estimand, subgroup and arm. A ratio's `se` is of its log."""
        return frames.estimates(self._analysis)

    @property
    def means(self) -> pd.DataFrame:
        """Each arm's adjusted mean or risk, over the estimand's population."""
        return frames.means(self._analysis)

    @property
    def tests(self) -> pd.DataFrame:
        """The "joint" test of several arms, and the test of "interaction" between subgroups."""
        return frames.tests(self._analysis)

    @property
    def curves(self) -> pd.DataFrame:
        """Each arm's adjusted risk over time, by the first estimator. It is made on first use."""
        if self._analysis.curves is None:
            raise InputError("Curves need times of follow-up. Give time= and horizon=.")
        return frames.curves(self._analysis.table, self._analysis.curves.by_subgroup())

    @property
    def influence(self) -> pd.DataFrame:
        """Each used row's influence value, in a column for each row of `to_frame()`."""
        return frames.influence(self._analysis)

    @property
    def diagnostics(self) -> pd.DataFrame:
        """For each estimate: separation, convergence, scores and bounded propensities."""
        return frames.diagnostics(self._analysis)

    @property
    def propensity(self) -> np.ndarray:
        """Each used row's fitted probability of treatment, before bounding.

        With several arms it has a column for each, in the order of `means`.
        """
        chances = self._analysis.overlap.propensity.of_arm
        return (chances[1] if len(chances) == 2 else chances.T).copy()

    @property
    def balance(self) -> pd.DataFrame:
        """Each covariate's means, and its standardised difference before and after weighting."""
        return frames.balance(self._analysis)

    @property
    def unadjusted(self) -> pd.Series | pd.DataFrame:
        """The estimate with no adjustment. Several estimands, arms or subgroups make it a frame."""
        frame = frames.unadjusted(self._analysis)
        return frame.iloc[0].rename(None) if frame.columns[0] == "estimate" else frame

    @property
    def e_values(self) -> pd.DataFrame:
        """For each estimate, its E-value and that of its interval's nearer limit."""
        return frames.sensitivity(self._analysis)

    def plot_overlap(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Each arm's histogram of propensities, saved if a path is given."""
        from sptmle.analysis.display.overlap_plots import overlap_figure

        figure = overlap_figure(self._analysis.table, self._analysis.overlap)
        if path is not None:
            check_path(Path(path), "plot")
            with atomic_path(Path(path)) as temporary:
                figure.savefig(temporary)
        return figure

    def report(self, path: str | PathLike[str]) -> None:
        """Write one offline page: the estimates, their plots, balance, warnings and methods."""
        from sptmle.analysis.display.page import write_report

        check_path(Path(path), "report")
        write_report(Path(path), self._analysis, self._summary(), self._call)

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        from sptmle.reporting.page.templating import render

        return render("notebook.html", summary=self._summary())

    def _summary(self) -> Summary:
        return summarise(self._analysis, self.notes, self.warnings)


def of_file(result: Result, notes: list[str], command: str) -> Result:
    """With the notes on reading a file, and the command in place of the call."""
    return replace(result, _call=command, notes=[*notes, *result.notes])


def tests_in_words(result: Result) -> list[str]:
    analysis = result._analysis
    return [line for each in analysis.asked for line in test_lines(analysis, each)]


def check_path(path: Path, kind: str) -> None:
    if path.suffix.lower() not in (suffixes := _SUFFIXES[kind]):
        raise InputError(f"The {kind}'s name {str(path)!r} must end in {in_words(suffixes, 'or')}.")
    if not path.parent.is_dir():
        folder = str(path.parent)
        raise InputError(f"The {kind}'s folder {folder!r} does not exist. Create it first.")
    if path.is_dir():
        raise InputError(f"{str(path)!r} is a folder. Give the {kind} another name.")

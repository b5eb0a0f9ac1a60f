"""What `estimate` returns."""

from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sptmle.analysis import summary
from sptmle.analysis.balance import balance_table
from sptmle.analysis.e_values import e_values
from sptmle.analysis.overlap import Overlap
from sptmle.analysis.unadjusted import unadjusted_estimate
from sptmle.atomic import atomic_path
from sptmle.errors import InputError
from sptmle.estimators.records import Estimate
from sptmle.estimators.settings import Settings
from sptmle.reporting.formatting import in_words
from sptmle.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INFERENCE = ("estimate", "se", "ci_low", "ci_high", "p_value")


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """Print it for a summary. `notes` says what was done, and `warnings` what to doubt."""

    _heading: list[str]
    _data: Table
    _estimand: str
    _fits: list[tuple[Settings, Estimate]]
    _overlap: Overlap
    notes: list[str]
    warnings: list[str]

    def to_frame(self) -> pd.DataFrame:
        """A row for each estimator. A ratio's `se` is on the log scale."""
        return pd.DataFrame(
            {"estimator": settings.method, "estimand": self._estimand}
            | {column: getattr(estimate, column) for column in _INFERENCE}
            for settings, estimate in self._fits
        )

    @property
    def diagnostics(self) -> pd.DataFrame:
        """A row for each estimator: separation, convergence, scores and bounded propensities."""
        return pd.DataFrame(
            {"estimator": settings.method} | asdict(estimate.diagnostics)
            for settings, estimate in self._fits
        )

    @property
    def propensity(self) -> np.ndarray:
        """The fitted probability of treatment of each row that was used, before bounding."""
        return self._overlap.propensity.of_arm[1].copy()

    @property
    def balance(self) -> pd.DataFrame:
        """Each covariate's means, and its standardised difference before and after weighting."""
        return balance_table(self._data, self._overlap)

    @property
    def unadjusted(self) -> pd.Series:
        """The estimate and its interval with no adjustment, from the rows that have an outcome."""
        estimate = self._unadjusted()
        return pd.Series({name: getattr(estimate, name) for name in _INFERENCE})

    @property
    def e_values(self) -> pd.DataFrame:
        """For each estimator, the E-values of its estimate and of its interval's nearer limit."""
        return pd.DataFrame(
            {"estimator": settings.method}
            | e_values(estimate, self._estimand, self._data.sample)._asdict()
            for settings, estimate in self._fits
        )

    def plot_overlap(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Each arm's histogram of propensities, saved if a path is given."""
        figure = self._overlap.figure()
        if path is not None:
            check_plot_path(Path(path))
            with atomic_path(Path(path)) as temporary:
                figure.savefig(temporary)
        return figure

    def report(self, path: str | PathLike[str]) -> None:
        """Write one offline page: the estimate, overlap, balance, warnings and methods."""
        from sptmle.analysis.methods_text import methods_paragraph
        from sptmle.analysis.plots import balance_plot, overlap_plot
        from sptmle.reporting.page.templating import write_page

        check_report_path(Path(path))
        data, balance = self._data, self.balance
        fitted = [note for note in self.notes if note not in data.notes]
        write_page(
            Path(path),
            "result.html",
            summary=self._summary(),
            overlap_plot=overlap_plot(self._overlap),
            balance_plot=balance_plot(balance),
            balance=summary.balance_section(balance, self._overlap),
            methods=methods_paragraph(data, self._overlap, self._fits, fitted),
            data_notes=data.notes,
        )

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        from sptmle.reporting.page.templating import render

        return render("notebook.html", summary=self._summary())

    def _unadjusted(self) -> Estimate:
        return unadjusted_estimate(
            self._data.sample, self._estimand, self._fits[0][0].estimator.level
        )

    def _summary(self) -> summary.Summary:
        return summary.Summary(
            self._heading,
            summary.estimates_section(self._fits, self._estimand, self._unadjusted()),
            summary.e_value_section(self.e_values, self._estimand, self._data.sample),
            summary.overlap_section(self._overlap, self.balance),
            summary.fits_section(self._fits),
            self.notes,
            self.warnings,
        )


def check_plot_path(path: Path) -> None:
    _check_path(path, "plot", (".png", ".pdf", ".svg"))


def check_report_path(path: Path) -> None:
    _check_path(path, "report", (".html", ".htm"))


def _check_path(path: Path, kind: str, suffixes: tuple[str, ...]) -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"The {kind}'s name {str(path)!r} must end in {in_words(suffixes, 'or')}.")
    if not path.parent.is_dir():
        folder = str(path.parent)
        raise InputError(f"The {kind}'s folder {folder!r} does not exist. Create it first.")
    if path.is_dir():
        raise InputError(f"{str(path)!r} is a folder. Give the {kind} another name.")

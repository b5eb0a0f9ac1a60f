"""What the rules ask of a worker. Each imports its own code, so that Snakemake's stays light."""

from sptmle.study.config import Study
from sptmle.sweep.plan.forecast import Forecast
from sptmle.sweep.store.blocks import Computed
from sptmle.sweep.store.cells import Batch, Cell
from sptmle.sweep.store.numbers import Recomputed


def measure(gaps: list[Batch], seconds: float) -> Forecast:
    from sptmle.sweep.run import pilot

    return pilot.measure(gaps, seconds)


def compute_rows(batch: Batch, run_id: str | None = None) -> Computed:
    from sptmle.sweep.run import compute

    return compute.compute_rows(batch, run_id)


def recompute(cases: list[Batch | Cell], seconds: float, afresh: bool) -> Recomputed:
    from sptmle.sweep.run import recompute

    return recompute.numbers_within(cases, seconds, afresh)


def compute_truths(study: Study) -> None:
    from sptmle.sweep.run.truths import truths_of

    truths_of(study)


def gather_estimates(study: Study) -> None:
    from sptmle.sweep.gather.aggregate import aggregate

    aggregate(study)


def write_tables(study: Study) -> None:
    from sptmle.reporting.tables import write

    write.write_tables(study.results)


def write_figures(study: Study) -> None:
    from sptmle.reporting.figures import printed

    printed.write_figures(study.results)


def write_report(study: Study) -> None:
    from sptmle.reporting.page import report

    report.write_report(study.results)

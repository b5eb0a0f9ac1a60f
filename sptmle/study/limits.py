"""How large a study may be. Each limit is far above a published study."""

from sptmle.errors import InputError

MAX_SAMPLE_SIZES = 100
# A cell is one DGP at one sample size for one estimand. Its rows are gathered in memory.
MAX_CELLS = 20_000
MAX_CELL_ROWS = 10**7
MAX_ROWS = 10**9
# Snakemake takes about two milliseconds to plan each.
MAX_JOBS = 10_000


def require_within_limits(
    replicates: int, sample_sizes: list[int], dgps: int, estimands: int, estimators: int
) -> None:
    cells = dgps * len(sample_sizes) * estimands
    cell_rows = replicates * estimators
    split = "Split the study into several, each with its own `results`."
    for count, limit, what, advice in (
        (len(sample_sizes), MAX_SAMPLE_SIZES, "sample sizes", "Take fewer sample_sizes."),
        (dgps * len(sample_sizes), MAX_JOBS, "jobs (DGPs x sample sizes)", split),
        (cells, MAX_CELLS, "cells (DGPs x sample sizes x estimands)", split),
        (
            cell_rows,
            MAX_CELL_ROWS,
            "estimates in a cell (replicates x estimators)",
            "Take fewer replicates, or split the estimators over several studies.",
        ),
        (cells * cell_rows, MAX_ROWS, "estimates in all", f"Take fewer replicates. {split}"),
    ):
        if count > limit:
            raise InputError(
                f"The study has {count:,} {what}, and the limit is {limit:,}. {advice}"
            )

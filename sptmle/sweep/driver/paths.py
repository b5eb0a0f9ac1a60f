"""The paths of one run, as Snakemake sees them.

Snakemake orders the jobs by receipts: empty files in a folder of the run's own. The blocks are
not its outputs, since it would delete them at times, and trust them by file time.
"""

import re
from contextlib import suppress
from pathlib import Path

from sptmle.sweep.store.stages import STAGES
from sptmle.sweep.store.versions import digest

RUNS = Path(".snakemake", "sptmle")


class RunPaths:
    def __init__(self, run_id: str, results: Path) -> None:
        self.folder = RUNS / run_id
        self.receipts = self.folder / "done"
        # An input that is newer than any output, by which Snakemake is made to run a stage.
        self.stale_mark = self.folder / "stale"
        self._results = _safe_path(results)

    def receipt(self, name: str) -> str:
        return str(self.folder / name)

    def batch_receipt(self, n: int, dgp: str, replicates: str) -> str:
        return str(self.receipts / f"n{n}.{dgp}.{replicates}")

    def log(self, name: str) -> str:
        return str(self._results / "logs" / f"{name}.log")

    def batch_log(self, n: int, dgp: str, replicates: str) -> str:
        return self.log(f"n{n}/{dgp}/{replicates}")

    def files(self, stage: str) -> list[str]:
        return [str(self._results / name) for name in STAGES[stage]]


def slug(number: int, name: str) -> str:
    """A DGP in a path. The number keeps apart names that differ only in what is left out."""
    return f"{number}-{re.sub(r'[^A-Za-z0-9]+', '_', name)[:60].strip('_')}"


def _safe_path(results: Path) -> Path:
    """`results`, or a link to it if Snakemake would take part of its name for a pattern."""
    if re.fullmatch(r"[\w./][\w ./+=,@-]*", str(results)):
        return results
    target = results.absolute()
    link = RUNS / f"results-{digest(str(target))}"
    link.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError):
        link.symlink_to(target, target_is_directory=True)
    return link

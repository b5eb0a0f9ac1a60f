"""What the rest of the study file tells each of its entries."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Context:
    # Where the files that an entry names are looked for.
    base_dir: Path
    sample_sizes: tuple[int, ...] = ()
    estimands: tuple[str, ...] = ()
    horizon: float | None = None
    rscript: str = "Rscript"
    replicate_timeout: float = 3600

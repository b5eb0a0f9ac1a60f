"""Run a study: store its replicates, plan what is missing, compute that, and gather it all."""

from pathlib import Path


def workflow_root() -> Path:
    """The folder with the Snakefile, workflow/ and profiles/: in the wheel, or the checkout."""
    package = Path(__file__).resolve().parents[1]
    shipped = package / "_workflow"
    return shipped if shipped.is_dir() else package.parent


def snakefile() -> str:
    """The workflow that the Snakefile of a study folder includes."""
    return str(workflow_root() / "Snakefile")

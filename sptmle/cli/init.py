"""`sptmle init`: a folder in which Snakemake runs studies with the installed workflow."""

import argparse
import shlex
from pathlib import Path
from typing import Any

from sptmle.atomic import atomic_path
from sptmle.errors import InputError
from sptmle.sweep import workflow_root


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "init",
        help="set up a folder for simulation studies",
        description="Set up a folder for simulation studies. Files that are there are kept.",
    )
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--r", action="store_true", help="start from a study written in R")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    folder: Path = arguments.folder
    root = workflow_root()
    template = root / "workflow" / "template"
    study = [*(template / "r").iterdir()] if arguments.r else [template / "config.yaml"]
    sources = {
        Path("Snakefile"): template / "Snakefile",
        **{Path("config", path.name): path for path in sorted(study)},
        **{path.relative_to(root): path for path in sorted(root.glob("profiles/*/config.yaml"))},
    }
    _require_room(folder, list(sources))
    for name, source in sources.items():
        if _is_free(folder / name):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with atomic_path(folder / name) as partial:
                partial.write_bytes(source.read_bytes())
    # `--profile slurm` looks in the working directory, not in profiles/.
    if _is_free(folder / "slurm"):
        (folder / "slurm").symlink_to(Path("profiles", "slurm"), target_is_directory=True)
    files = " and ".join(f"config/{path.name}" for path in sorted(study))
    print(f"\nDescribe your study in {files}, then:\n")
    print(f"    cd {shlex.quote(str(folder))}\n    snakemake --cores 2")
    return 0


def _require_room(folder: Path, names: list[Path]) -> None:
    for name in names:
        for parent in (folder / name).parents:
            if parent.exists() and not parent.is_dir():
                raise InputError(
                    f"{parent} is a file, where a folder is needed. Choose another DIR."
                )
    snakefile = folder / "Snakefile"
    if snakefile.is_file() and b"sptmle" not in snakefile.read_bytes():
        raise InputError(f"{folder} already has another workflow's Snakefile. Choose another DIR.")


def _is_free(path: Path) -> bool:
    taken = path.exists() or path.is_symlink()
    print(f"{'kept' if taken else 'created':8}{path}")
    return not taken

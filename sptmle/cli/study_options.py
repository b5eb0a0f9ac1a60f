"""The arguments by which a command finds a study."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from sptmle.errors import InputError

if TYPE_CHECKING:
    from sptmle.study.config import Study


def add_study_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY.yaml")
    parser.add_argument(
        "--config",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="override a setting, as for snakemake",
    )


def requested_study(arguments: argparse.Namespace) -> "Study":
    from sptmle.study.config import load_study

    for override in arguments.config:
        if "=" not in override:
            raise InputError(f"--config takes KEY=VALUE, as in replicates=100, not {override!r}.")
    return load_study(arguments.study, dict(pair.split("=", 1) for pair in arguments.config))

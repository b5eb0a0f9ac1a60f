"""Parse the command line, run one subcommand, and turn known errors into messages."""

import argparse
import sys
from collections.abc import Sequence

from sptmle import __version__
from sptmle.cli import estimate, init, replay, status
from sptmle.errors import EstimationError, InputError
from sptmle.streams import tolerate_any_text


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sptmle", description="Score-preserving TMLE on the highly adaptive lasso."
    )
    parser.add_argument("--version", action="version", version=f"sptmle {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for command in (estimate, init, status, replay):
        command.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    tolerate_any_text()
    arguments = build_parser().parse_args(argv)
    try:
        return int(arguments.run(arguments))
    except (InputError, EstimationError, OSError) as error:
        print(f"sptmle: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("sptmle: interrupted", file=sys.stderr)
        return 130

"""What a job asks of Slurm, and what it does on its node before its work."""

import re
import shlex
from dataclasses import dataclass

from sptmle.sweep.run.workers import ONE_THREAD


@dataclass(frozen=True)
class Request:
    """Jobs share an array only if their requests are equal."""

    # Names the jobs' folder of logs.
    label: str
    partition: str | None
    cluster: str | None
    # Each is 0 where the options ask for it in another way, or not at all.
    minutes: int
    megabytes: int
    options: tuple[str, ...]
    setup: tuple[str, ...] = ()


def setup_lines(precommand: str | None, tmpdir: str | None = None) -> tuple[str, ...]:
    lines = []
    if precommand:
        failure = 'echo "--precommand failed with status $?." >&2; exit 1'
        lines.append(f"eval {shlex.quote(precommand)} || {{ {failure}; }}")
    if tmpdir:
        # Variables, as in /scratch/$SLURM_JOB_ID, take their values on the node.
        parts = enumerate(re.split(r"(\$\w+|\$\{\w+\})", tmpdir))
        path = "".join(f'"{part}"' if i % 2 else shlex.quote(part) for i, part in parts if part)
        lines.append(f'export TMPDIR={path} && mkdir -p -- "$TMPDIR" || exit')
    threads = " ".join(f"{name}={value}" for name, value in ONE_THREAD.items())
    return *lines, f"export {threads}"

"""Get jobs into Slurm's queue, in arrays as large and as long as the site allows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from math import inf
from pathlib import Path
from typing import NamedTuple

from sptmle.sweep.slurm import commands
from sptmle.sweep.slurm.commands import SlurmError
from sptmle.sweep.slurm.decisions import Refusal, array_size, kind_of
from sptmle.sweep.slurm.record import Record
from sptmle.sweep.slurm.request import Request

# A script lists its array's numbers, so this bounds the script whatever the study.
LARGEST_ARRAY = 1000
LOGS = Path(".snakemake", "slurm_logs")

_partition_limits = cache(commands.partition_limits)


class Submitted(NamedTuple):
    id: str
    cluster: str | None
    minutes: int
    log: Path


@dataclass
class Submitter:
    # Of an array that does the work with these numbers.
    script: Callable[[Request, list[int]], str]
    record: Record
    name_prefix: str = "sptmle"
    logs: Path = LOGS
    largest_array: int = LARGEST_ARRAY

    def __post_init__(self) -> None:
        self.largest_array = max(1, min(self.largest_array, LARGEST_ARRAY))
        self._most_minutes: dict[tuple[str | None, str | None], float] = {}

    def submit(self, request: Request, numbers: list[int]) -> Iterator[tuple[int, Submitted]]:
        """Submit as many as Slurm takes now, and raise its refusal of the others."""
        most_room, full = inf, None
        while numbers:
            if full and not most_room:
                raise full
            size = array_size(len(numbers), self.largest_array, most_room)
            try:
                jobs = self._submit_array(request, numbers[:size])
            except SlurmError as refusal:
                kind = kind_of(str(refusal))
                if kind in (Refusal.OWN_LIMIT, Refusal.SHARED_LIMIT):
                    most_room, full = size - 1, refusal
                elif kind == Refusal.ARRAY_TOO_LARGE and size > 1:
                    self.largest_array = size // 2
                elif kind != Refusal.TOO_LONG or not self.shorten(request, self._minutes(request)):
                    raise
            else:
                yield from zip(numbers, jobs, strict=False)
                numbers, most_room = numbers[size:], most_room - size

    def shorten(self, request: Request, minutes: int) -> bool:
        """Learn of a time limit that the partition does not show. False if none is shorter."""
        if minutes > 1:
            place = request.partition, request.cluster
            self._most_minutes[place] = min(self._most_minutes[place], minutes // 2)
        return minutes > 1

    def _minutes(self, request: Request) -> int:
        place = request.partition, request.cluster
        most = self._most_minutes.setdefault(place, _partition_limits(*place).minutes)
        return int(min(request.minutes, most))

    def _submit_array(self, request: Request, numbers: list[int]) -> list[Submitted]:
        minutes, is_array = self._minutes(request), len(numbers) > 1
        folder = self.logs / request.label
        folder.mkdir(parents=True, exist_ok=True)
        pattern = str(folder).replace("%", "%%") + ("/%A_%a.log" if is_array else "/%j.log")
        most_memory = _partition_limits(request.partition, request.cluster).megabytes
        given = {
            # Both name the run, so that its jobs can be found if the user's options replace one.
            "--job-name": f"{self.name_prefix}-{self.record.run_id}",
            "--comment": f"{request.label} {self.record.run_id}",
            "--output": pattern,
            "--export": "ALL",
            "--array": is_array and f"0-{len(numbers) - 1}",
            "--partition": request.partition,
            "--clusters": request.cluster,
            "--time": minutes,
            "--mem": request.megabytes and int(min(request.megabytes, most_memory)),
        }
        options = [f"{option}={value}" for option, value in given.items() if value]
        self.record.add(request.cluster)
        job, cluster = commands.submit([*options, *request.options], self.script(request, numbers))
        cluster = cluster or request.cluster
        self.record.add(cluster)
        ids = [f"{job}_{place}" for place in range(len(numbers))] if is_array else [job]
        self.record.submitted |= {(cluster, each) for each in ids}
        return [Submitted(each, cluster, minutes, folder / f"{each}.log") for each in ids]

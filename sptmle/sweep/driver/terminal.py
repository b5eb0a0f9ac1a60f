"""What a run shows while it works: one bar on a terminal, or a line now and then in a log."""

import os
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from sptmle.reporting.formatting import printable
from sptmle.sweep.driver.plan import Plan
from sptmle.sweep.driver.tally import Tally

TICK_SECONDS = 1
# Between lines in a log: a tenth of the time so far, within these bounds.
LINE_SECONDS = (30, 900)


def duration(seconds: float) -> str:
    for unit, length, below in ("second", 1, 90), ("minute", 60, 90), ("hour", 3600, 72):
        if (count := max(1, round(seconds / length))) < below:
            return f"{count} {unit}{'s' * (count > 1)}"
    return f"{seconds / 86400:,.0f} days"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def forecast_text(plan: Plan) -> str:
    forecast, jobs = plan.forecast, plan.jobs.values()
    seconds = sum(forecast.seconds(job.batch) for job in jobs)
    replicates = sum(len(job.batch.replicates) for job in jobs)
    hours = f"{seconds / 3600:,.{0 if seconds > 36000 else 1 if seconds > 1800 else 2}f}"
    cost = f"{'at least' if forecast.is_lower_bound else 'about'} {hours} CPU hours"
    if seconds < 3600:
        cost = f"{cost if seconds > 36 else 'under 0.01 CPU hours'} ({duration(seconds)})"
    return f"To compute: {counted(replicates, 'replicate')} in {counted(len(jobs), 'job')}, {cost}."


def progress_text(tally: Tally) -> str:
    parts = [f"{tally.done:,} of {counted(tally.total, 'replicate')}"]
    parts.append(counted(tally.failures, "failure"))
    if tally.seconds_left > 0:
        parts.append(f"about {duration(tally.seconds_left)} left")
    return ", ".join(parts)


class Terminal:
    def __init__(self, is_quiet: bool = False, allows_bar: bool = True) -> None:
        self._is_quiet = is_quiet
        is_capable = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._has_bar = allows_bar and is_capable
        self._bar: Any = None
        self._said: set[str] = set()
        self._closed = threading.Event()
        self._thread: threading.Thread | None = None
        # What the run is doing other than simulating.
        self.activity = ""

    def write(self, text: str) -> None:
        # A run that was disowned outlives its terminal.
        with suppress(OSError):
            if self._bar is not None:
                self._bar.write(text, file=sys.stderr)
            else:
                print(text, file=sys.stderr, flush=True)

    def say(self, line: str) -> None:
        if not self._is_quiet:
            self.write(printable(line))

    def warn(self, line: str) -> None:
        """Once, and under --quiet too."""
        if line not in self._said:
            self._said.add(line)
            self.write(printable(f"Warning: {line}"))

    def follow(self, tally: Tally) -> None:
        if self._is_quiet:
            return
        if self._has_bar:
            from tqdm import tqdm

            # tqdm's own lock would be one between processes.
            tqdm.set_lock(threading.RLock())
            layout = "{percentage:3.0f}%|{bar:16}| {desc}"
            self._bar = tqdm(
                desc=progress_text(tally), total=tally.total, bar_format=layout, dynamic_ncols=True
            )
        self._thread = threading.Thread(target=self._show, args=[tally], daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if self._thread is not None:
            self._thread.join()

    def _show(self, tally: Tally) -> None:
        last_line, is_last = 0.0, False
        while not is_last:
            is_last = self._closed.wait(TICK_SECONDS)
            tally.update()
            text = progress_text(tally)
            shortest, longest = LINE_SECONDS
            if self._bar is not None:
                self._bar.n = tally.done
                activity = "" if is_last else self.activity
                self._bar.set_description_str(". ".join(filter(None, [text, activity])))
            elif is_last or tally.elapsed - last_line > min(max(shortest, last_line / 10), longest):
                last_line = tally.elapsed
                self.say(f"[{time.strftime('%H:%M:%S')}] {text}")
        if self._bar is not None:
            bar, self._bar = self._bar, None
            bar.close()

"""Keep Snakemake's account of each job off the terminal. Its log file still gets all of it.

This filters the default handler. A logger plug-in would have to be a second top-level package,
named in every profile, and any that the user names with --logger is left alone.
"""

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from snakemake.logging import get_event, is_quiet_about, logger
from snakemake_interface_logger_plugins.common import LogEvent

from sptmle.errors import InputError
from sptmle.sweep.driver.run import Run
from sptmle.sweep.driver.terminal import Terminal
from sptmle.sweep.run.workers import JobError, explain

# What follows from a failure whose cause the run's closing lines give.
_AFTERMATH = ("Exiting because a job", "At least one job did not")
_SHARED_DISK, _NOTHING_TO_DO = "Assuming unrestricted", "Nothing to be done"
SNAKEMAKES_TEXTS = (*_AFTERMATH, _SHARED_DISK, _NOTHING_TO_DO, "rule_name", "rule_msg")


@contextmanager
def plain_errors() -> Iterator[None]:
    """Snakemake would wrap the message in a traceback."""
    try:
        yield
    except (InputError, JobError, OSError) as error:
        sys.exit(f"Error: {explain(error)}")
    except KeyboardInterrupt:
        sys.exit("Error: Interrupted.")


def _default_handlers() -> list[logging.Handler]:
    return [handler for handler in logger.handlers if handler.name == "DefaultStreamHandler"]


def terminal_for(workflow: Any) -> Terminal:
    settings = workflow.output_settings
    is_quiet = is_quiet_about(settings.quiet or (), "progress")
    return Terminal(is_quiet, allows_bar=not settings.verbose and bool(_default_handlers()))


def hush(run: Run, workflow: Any) -> None:
    logger.addFilter(_drop_frames)
    settings = workflow.output_settings
    if settings.verbose or settings.dryrun or settings.debug_dag:
        return
    for handler in _default_handlers():
        handler.addFilter(_Hush(run, workflow, handler))


class _Hush(logging.Filter):
    def __init__(self, run: Run, workflow: Any, handler: logging.Handler) -> None:
        self._run, self._workflow, self._handler = run, workflow, handler

    def filter(self, record: logging.LogRecord) -> bool:
        text, event = str(record.msg), get_event(record)
        if self._workflow.executor_plugin is None and event != LogEvent.WORKFLOW_STARTED:
            return not text.startswith(_SHARED_DISK)
        if event == LogEvent.JOB_INFO:
            is_simulating = vars(record)["rule_name"].startswith("simulate_n")
            self._run.terminal.activity = "" if is_simulating else vars(record)["rule_msg"] or ""
        is_explained = event == LogEvent.JOB_ERROR or any(
            each in text for each in ("JobError", *_AFTERMATH)
        )
        has_cause = self._run.failures or self._run.interrupted.is_set()
        is_news = record.levelno > logging.INFO and not (is_explained and has_cause)
        if is_news or event == LogEvent.SHELLCMD or text.startswith(_NOTHING_TO_DO):
            self._run.terminal.write(self._handler.format(record))
        return False


def _drop_frames(record: logging.LogRecord) -> bool:
    """Of Snakemake's account of a JobError, keep the message and not where it was raised."""
    account = re.search(r'JobError in file .*?\n(.*?)\n  File "', str(record.msg), re.DOTALL)
    if account:
        record.msg = f"JobError: {account[1]}"
    return True

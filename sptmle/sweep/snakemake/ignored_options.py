"""Name the options of a command that have no effect on the simulations.

What is honoured is listed, and not what is ignored, so that a new option of Snakemake's gets a
warning too.
"""

import os
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from sptmle.sweep.snakemake import slurm_request

# Where the simulations run. Any other executor runs Snakemake itself in each job.
_PLACES = ("slurm", "dask on slurm", "dask", "local")
# The rules set these, and a default gives way to that.
_FORECAST = {"runtime", "mem_mb"}
_SLURM_FLAGS = {
    *slurm_request.FLAGS,
    *("array_limit", "jobname_prefix", "logdir", "keep_successful_logs"),
    # What these ask for always holds.
    *("array_jobs", "pass_command_as_script", "disable_memory_fudge"),
}
_REMOTE_FLAGS = {
    *("precommand", "envvars", "seconds_between_status_checks"),
    *("max_status_checks_per_second", "job_deploy_sources"),
}
_PARTITION_FILE = "SNAKEMAKE_SLURM_PARTITIONS"
# Values that change nothing, besides a setting's default.
_HARMLESS = {"status_command": "squeue", "jobname": "snakejob.{name}.{jobid}.sh"}


def option_warnings(workflow: Any, rules: list[Any], place: str) -> Iterator[str]:
    if place not in _PLACES:
        return
    settings, ignored = workflow.resource_settings, list(_ignored_flags(workflow, place))
    resources = {name for rule in rules for name in _ignored_resources(workflow, rule, place)}
    ignored += [f"the resource {name}" for name in sorted(resources)]
    if ignored:
        advice = " Set their jobs' options in `dask: slurm`." * (place == "dask on slurm")
        yield f"The simulations ignore {', '.join(ignored)}.{advice}"
    for name in sorted(_FORECAST & _given_defaults(workflow)) if place == "slurm" else ():
        if not all(name in settings.overwrite_resources.get(rule.name, ()) for rule in rules):
            yield (
                f"The simulations ask for their own {name}, and ignore its default. To change it, "
                f"use --set-resources {rules[0].name}:{name}=VALUE."
            )
    named = {*settings.overwrite_resources, *settings.overwrite_threads}
    for name in sorted(named - {rule.name for rule in workflow.rules}):
        yield f"Resources or threads are set for {name}, but no rule has that name."


def _ignored_flags(workflow: Any, place: str) -> Iterator[str]:
    if workflow.deployment_settings.deployment_method:
        yield "--software-deployment-method"
    if "slurm" in place:
        yield from _changed(workflow.remote_execution_settings, _REMOTE_FLAGS, "--")
    elif workflow.remote_execution_settings.precommand:
        yield "--precommand"
    # A dry run has none.
    if place == "slurm" and workflow.executor_settings is not None:
        yield from _changed(workflow.executor_settings, _SLURM_FLAGS, "--slurm-")
        if _PARTITION_FILE in os.environ:
            yield _PARTITION_FILE


def _changed(settings: Any, honoured: set[str], prefix: str) -> Iterator[str]:
    defaults = type(settings)()
    for name in (field.name for field in fields(settings) if field.name not in honoured):
        default = getattr(defaults, name)
        if getattr(settings, name) not in (default, _HARMLESS.get(name, default)):
            yield prefix + name.replace("_", "-")


def _ignored_resources(workflow: Any, rule: Any, place: str) -> set[str]:
    if "slurm" not in place:
        # Those meant for a cluster are no surprise here: one profile often serves both.
        return {"tmpdir"} if slurm_request.own_tmpdir(rule) else set()
    settings = workflow.resource_settings
    given = {*_given_defaults(workflow), *settings.overwrite_resources.get(rule.name, ())}
    honoured = slurm_request.honoured(given) if place == "slurm" else {"tmpdir"}
    # A resource with a cap limits how many jobs run at once.
    return given - honoured - {*settings.resources}


def _given_defaults(workflow: Any) -> set[str]:
    """Snakemake's own defaults are formulas, which keep no raw value."""
    defaults = workflow.resource_settings.default_resources or {}
    return {name for name, resource in defaults.items() if resource.raw is not None}

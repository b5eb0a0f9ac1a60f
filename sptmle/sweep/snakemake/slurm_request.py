"""Turn Snakemake's resources and --slurm-* flags into a request to Slurm."""

import os
import re
import shlex
import tempfile
from collections.abc import Collection, Mapping
from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.iocontainers import InputFiles, Wildcards

from sptmle.sweep.slurm.request import Request, setup_lines

PLACEMENT = ("slurm_partition", "cluster", "clusters", "slurm_cluster")
_RESOURCE_OPTIONS = {
    "constraint": "--constraint",
    "qos": "--qos",
    "nodes": "--nodes",
    "gres": "--gres",
    "mem_mb_per_cpu": "--mem-per-cpu",
}
_FLAG_OPTIONS = {
    "qos": "--qos",
    "reservation": "--reservation",
    "exclude_failed_nodes": "--exclude",
}
# All that a request is made from. Any other resource or flag gets a warning.
_RESOURCES = {
    *(*PLACEMENT, *_RESOURCE_OPTIONS, "runtime", "mem_mb", "tasks", "cpus_per_task"),
    *("cpus_per_gpu", "gpu", "gpu_model", "slurm_account", "slurm_extra", "tmpdir"),
}
FLAGS = {*_FLAG_OPTIONS, "no_account", "requeue", "no_requeue"}


def honoured(names: Collection[str]) -> set[str]:
    """Those of these resources that count, when they are given together."""
    has_gpu = bool({"gpu", "gpu_model", "gres"} & {*names})
    is_per_gpu = has_gpu and "cpus_per_task" not in names
    return {name for name in names if name in _RESOURCES and (is_per_gpu or name != "cpus_per_gpu")}


def placement(resources: Mapping[str, Any]) -> tuple[str | None, str | None]:
    """The partition and the cluster."""
    partition, *clusters = (str(resources.get(name) or "") for name in PLACEMENT)
    return partition or None, next(filter(None, clusters), os.environ.get("SBATCH_CLUSTERS"))


def resources_of(rule: Any, names: Collection[str]) -> dict[str, Any]:
    """Some resources of a rule, or none if one is a function of a job's wildcards."""
    others = set(rule.resources) - {*names, "_cores", "_nodes"}
    try:
        found = rule.expand_resources(Wildcards(), InputFiles(), 1, skip_evaluation=others)
    except WorkflowError:
        return {}
    return {name: value for name, value in found.items() if name in names}


def own_tmpdir(rule: Any) -> str | None:
    """Snakemake leaves it out of a remote job's resources, and by default it is this host's."""
    tmpdir = resources_of(rule, ["tmpdir"]).get("tmpdir")
    return None if tmpdir in (None, tempfile.gettempdir()) else str(tmpdir)


def request_for(job: Any, workflow: Any) -> Request:
    resources = dict(job.resources.items())
    options = sbatch_options(job.threads, resources, workflow.executor_settings)
    has_memory = any(re.match(r"--mem($|=|-per-)", option) for option in options)
    return Request(
        f"rule_{job.name}",
        *placement(resources),
        minutes=int(resources["runtime"]),
        megabytes=0 if has_memory else int(resources["mem_mb"]),
        options=tuple(options),
        setup=setup_lines(workflow.remote_execution_settings.precommand, own_tmpdir(job.rule)),
    )


def sbatch_options(threads: int, resources: Mapping[str, Any], flags: Any) -> list[str]:
    given = {option: resources.get(name) for name, option in _RESOURCE_OPTIONS.items()}
    for name, option in _FLAG_OPTIONS.items():
        given[option] = getattr(flags, name) or given.get(option)
    given["--ntasks"] = resources.get("tasks") or 1
    if resources.get("gpu") or resources.get("gpu_model"):
        gpus = resources.get("gpu_model"), resources.get("gpu") or 1
        given["--gpus"] = ":".join(str(part) for part in gpus if part)
    if "cpus_per_gpu" in honoured(resources):
        option, cpus = "--cpus-per-gpu", resources["cpus_per_gpu"]
    else:
        option, cpus = "--cpus-per-task", resources.get("cpus_per_task") or max(1, threads)
    # As in Snakemake's plugin, a negative number asks for none.
    given[option] = cpus if cpus > 0 else None
    if resources.get("slurm_account") and not flags.no_account:
        given["--account"] = re.split(r"[,\s]+", str(resources["slurm_account"]).strip())[0]
    options = [f"{option}={value}" for option, value in given.items() if value is not None]
    if flags.requeue or flags.no_requeue:
        options.append("--requeue" if flags.requeue else "--no-requeue")
    extra = shlex.split(os.path.expandvars(str(resources.get("slurm_extra") or "")))
    # Snakemake's manual puts the whole of slurm_extra in a second pair of quotes.
    is_quoted_whole = len(extra) == 1 and " -" in extra[0]
    return options + (shlex.split(extra[0]) if is_quoted_whole else extra)

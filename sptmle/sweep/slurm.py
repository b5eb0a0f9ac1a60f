"""Three mends to Snakemake's Slurm plugin (2.8), each for a way in which it waits forever."""

import os
from typing import Any


class _Statuses(dict[str, str]):
    """A job that squeue no longer lists has ended. Its receipt then tells how."""

    def __contains__(self, job: object) -> bool:
        return True

    def __missing__(self, job: str) -> str:
        return "UNKNOWN"


def mend_plugin() -> None:
    import snakemake_executor_plugin_slurm as plugin

    # It drops the jobs it was handed if others of their rule must still wait, as under --jobs.
    plugin.pending_jobs_for_rule = lambda dag, rule: 0

    # It turns to sacct, accounting or not, where Slurm forgets finished jobs quickly.
    plugin.get_min_job_age = lambda: 10**6

    # It takes a job that squeue does not list for one that has yet to start.
    query = plugin.query_job_status

    async def query_with_forgotten_jobs(command: str, logger: Any) -> tuple[Any, Any]:
        statuses, duration = await query(command, logger)
        if statuses is not None and command.startswith("squeue"):
            statuses = _Statuses(statuses)
        return statuses, duration

    plugin.query_job_status = query_with_forgotten_jobs
    # So squeue must list every task of an array, in hidden partitions too.
    os.environ.update(SQUEUE_ARRAY="1", SQUEUE_ALL="1")

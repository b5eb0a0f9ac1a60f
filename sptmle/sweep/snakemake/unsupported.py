"""Uses of Snakemake that cannot work on a study, each refused with what to do instead."""

import shlex
from pathlib import Path
from typing import Any

from sptmle.errors import InputError
from sptmle.sweep.driver.run import Run
from sptmle.sweep.store.blocks import block_files
from sptmle.sweep.store.cells import whole_blocks


def refuse_module(workflow: Any) -> None:
    if not workflow.modifier.is_main_snakefile():
        raise InputError(
            "sptmle's workflow cannot be a `module`, because it plans one study for the whole "
            'run. Write `configfile: "STUDY.yaml"` and then `include: snakefile()`.'
        )


def directives_of(workflow: Any) -> dict[str, object]:
    """What must not change once the study has been read."""
    return {"configfile": len(workflow.configfiles), "workdir": Path.cwd()}


def refuse_the_unsupported(run: Run, workflow: Any, directives: dict[str, object]) -> None:
    for name, value in directives_of(workflow).items():
        if value != directives[name]:
            raise InputError(
                f"`{name}:` comes after sptmle's workflow is included, when the study has been "
                "read. Move it above the `include:`."
            )
    if workflow.remote_execution_settings.immediate_submit:
        raise InputError(
            "--immediate-submit would end the run while its jobs are queued, with no one to "
            "gather their results. Run without it, in tmux or under nohup."
        )
    if workflow.touch and (run.plan.stale_stages or workflow.dag_settings.forceall):
        raise InputError(
            "--touch cannot mark a study as done, because its files are judged by content and "
            "not by time. Nothing was changed. Run without it: only what is missing is computed."
        )
    for block in whole_blocks(run.plan.study):
        n = block.cell.n
        if f"simulate_n{n}" in workflow.dag_settings.forcerun and any(
            block_files(run.results, block)
        ):
            raise InputError(
                f"--forcerun simulate_n{n} would give the same numbers: a replicate is computed "
                "again whenever what determines it changes. To do so anyway, run "
                f"`rm -r {shlex.quote(str(run.results / 'blocks'))}/n{n}-*` first."
            )

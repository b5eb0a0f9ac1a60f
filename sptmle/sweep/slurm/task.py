"""What a Slurm job runs: one batch, with no Snakemake around it."""

import os
import pickle
import sys
from pathlib import Path

from sptmle.sweep.run.jobs import Job, read_when_there
from sptmle.sweep.run.workers import report, send_output_to


def main(file: str, *numbers: int) -> None:
    """Compute the job whose number is at this task's place in its array."""
    slurm_log = os.dup(sys.stderr.fileno())
    # The path is the run's own so far, without what --precommand has added.
    sys.path += filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    try:
        jobs: list[Job] = pickle.loads(read_when_there(Path(file)))
        place = int(os.environ["SLURM_ARRAY_TASK_ID"]) if len(numbers) > 1 else 0
        job = jobs[numbers[place]]
        send_output_to(str(job.log))
        job.compute()
        job.sign()
    except Exception as error:
        os.write(slurm_log, f"{report(error)}\n".encode(errors="replace"))
        sys.exit(1)
    sys.stdout.flush()
    os._exit(0)  # Unloading Numba takes a while.

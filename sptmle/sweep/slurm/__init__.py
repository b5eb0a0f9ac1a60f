"""Run batches, or Dask's workers, as Slurm job arrays."""

# snakemake --profile profiles/dask
# The `dask` key of the study file says where the workers are. By default a local cluster is
# started, with a worker for each core.

cores: all
resources:
  # Blocks on the cluster at once, each spread over all workers. The workflow knows this
  # profile by this key.
  dask_blocks: 4

# snakemake --profile slurm

# If your site needs an account or a partition, uncomment these lines.
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition

executor: slurm
jobs: unlimited
resources:
  # Jobs in the queue at once. The workflow knows this profile by this key.
  slurm_jobs: 200
slurm-array-jobs: all
# Cores for the cheap steps, which run on the submitting host.
local-cores: 2
retries: 2
latency-wait: 60
show-failed-logs: true
# sacct, the default, waits forever on a cluster that has no accounting database.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10

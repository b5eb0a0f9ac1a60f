# A rule for each sample size, because a Slurm array has one request for time and memory.
for n in RUN.plan.study.sample_sizes:

    rule:
        name:
            f"simulate_n{n}"
        input:
            rules.truths.output,
        output:
            PATHS.batch_receipt(n, "{dgp}", "{replicates}"),
        log:
            PATHS.batch_log(n, "{dgp}", "{replicates}"),
        priority: n
        threads: NEEDS.threads
        resources:
            runtime=NEEDS.minutes(n),
            mem_mb=NEEDS.megabytes(n),
            slurm_jobs=1,
            dask_blocks=1,
        params:
            n=n,
        message:
            "Simulating {wildcards.dgp}, n = {params.n}, replicates {wildcards.replicates}"
        run:
            RUN.simulate(log[0], params.n, wildcards.dgp, wildcards.replicates)

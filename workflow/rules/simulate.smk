# A rule for each sample size, because a Slurm array has one request for time and memory.
for n in RUN.plan.blocks:

    rule:
        name:
            f"simulate_n{n}"
        input:
            rules.truths.output,
            rules.warm_up.output,
        output:
            block_receipt(n),
        log:
            RUN.log(f"n{n}/{{dgp}}/{{replicates}}"),
        priority: n
        threads: 0 if uses_dask(workflow) else 1
        resources:
            runtime=request(minutes_to_request, n),
            mem_mb=request(megabytes_to_request, n),
            slurm_jobs=1,
            dask_blocks=1,
        params:
            n=n,
        message:
            "Simulating {wildcards.dgp}, n = {params.n}, replicates {wildcards.replicates}"
        run:
            RUN.simulate(log[0], params.n, wildcards.dgp, wildcards.replicates)

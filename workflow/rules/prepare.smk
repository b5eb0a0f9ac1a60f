rule plan:
    input:
        NEEDS.jobs_planned,
    output:
        touch(PATHS.receipt("plan")),
    log:
        PATHS.log("plan"),
    localrule: True
    message:
        "Listing what is missing in {log}"
    run:
        RUN.describe(log[0])


rule truths:
    input:
        rules.plan.output,
    output:
        touch(PATHS.receipt("truths")),
    log:
        PATHS.log("truths"),
    localrule: True
    threads: min(len(RUN.plan.study.dgps), 4)
    message:
        "Computing the true values"
    run:
        RUN.compute_truths(log[0], threads)

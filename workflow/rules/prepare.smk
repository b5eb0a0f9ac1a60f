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
    message:
        "Computing the true values"
    run:
        RUN.call(log[0], steps.compute_truths)

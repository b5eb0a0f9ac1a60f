rule aggregate:
    input:
        NEEDS.inputs("aggregate"),
        NEEDS.all_batches,
    output:
        PATHS.files("aggregate"),
    log:
        PATHS.log("aggregate"),
    localrule: True
    message:
        "Gathering the blocks"
    run:
        RUN.build(log[0], "aggregate", steps.gather_estimates)

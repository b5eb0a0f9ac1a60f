rule aggregate:
    input:
        inputs_of("aggregate"),
        RUN.block_receipts(),
    output:
        RUN.files("aggregate"),
    log:
        RUN.log("aggregate"),
    localrule: True
    message:
        "Gathering the blocks"
    run:
        RUN.build(log[0], "aggregate", "sptmle.sweep.aggregate:aggregate", STUDY)

rule plan:
    output:
        touch(RUN.receipt("plan")),
    log:
        RUN.log("plan"),
    localrule: True
    message:
        "Listing what is missing in {log}"
    run:
        RUN.describe(log[0])


rule truths:
    input:
        rules.plan.output,
    output:
        touch(RUN.receipt("truths")),
    log:
        RUN.log("truths"),
    localrule: True
    message:
        "Computing the true values"
    run:
        RUN.call(log[0], "sptmle.sweep.truths:truths_of", STUDY)


rule warm_up:
    input:
        rules.plan.output,
    output:
        touch(RUN.receipt("warm_up")),
    log:
        RUN.log("warm_up"),
    localrule: True
    message:
        "Loading the solver (the first time, compiling it takes a minute)"
    run:
        RUN.call(log[0], "sptmle.sweep.warm:warm_up_in_turn")

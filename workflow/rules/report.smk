rule tables:
    input:
        inputs_of("tables", "aggregate"),
    output:
        RUN.files("tables"),
    log:
        RUN.log("tables"),
    localrule: True
    message:
        "Writing the tables"
    run:
        RUN.build(
            log[0], "tables", "sptmle.reporting.tables:write_tables", STUDY.results
        )


rule figures:
    input:
        inputs_of("figures", "aggregate", "tables"),
    output:
        RUN.files("figures"),
    log:
        RUN.log("figures"),
    localrule: True
    message:
        "Drawing the figure"
    run:
        RUN.build(
            log[0],
            "figures",
            "sptmle.reporting.figures:write_figures",
            STUDY.results,
        )


rule report:
    input:
        inputs_of("report", "aggregate", "tables"),
    output:
        RUN.files("report"),
    log:
        RUN.log("report"),
    localrule: True
    message:
        "Writing the report"
    run:
        RUN.build(log[0], "report", "sptmle.reporting.page:write_report", STUDY.results)

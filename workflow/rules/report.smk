rule tables:
    input:
        NEEDS.inputs("tables", "aggregate"),
    output:
        PATHS.files("tables"),
    log:
        PATHS.log("tables"),
    localrule: True
    message:
        "Writing the tables"
    run:
        RUN.build(log[0], "tables", steps.write_tables)


rule figures:
    input:
        NEEDS.inputs("figures", "aggregate", "tables"),
    output:
        PATHS.files("figures"),
    log:
        PATHS.log("figures"),
    localrule: True
    message:
        "Drawing the figure"
    run:
        RUN.build(log[0], "figures", steps.write_figures)


rule report:
    input:
        NEEDS.inputs("report", "aggregate", "tables"),
    output:
        PATHS.files("report"),
    log:
        PATHS.log("report"),
    localrule: True
    message:
        "Writing the report"
    run:
        RUN.build(log[0], "report", steps.write_report)

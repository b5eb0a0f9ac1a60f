# Runs the study given by --configfile, or else config/config.yaml.


include: "workflow/rules/common.smk"
include: "workflow/rules/prepare.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        rules.aggregate.output,
        rules.tables.output,
        rules.figures.output,
        rules.report.output,
    localrule: True

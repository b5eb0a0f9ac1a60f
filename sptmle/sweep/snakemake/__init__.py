"""All that reaches into Snakemake.

Here `workflow`, `rule` and `job` always name Snakemake's objects. By those names,
tests/workflow/test_snakemake_contract.py finds and tries every attribute that is used.
"""

"""All that reaches into Snakemake.

Here `workflow`, `rule` and `job` always name Snakemake's objects. By those names,
tests/workflow/test_snakemake_contract.py finds and tries every attribute that is used.
"""

import gc

# Snakemake's objects stay to the end, and each collection during our imports would visit them all.
gc.freeze()

"""All that reaches into Snakemake."""

"""Gather: make estimates.parquet and provenance.json from the store."""

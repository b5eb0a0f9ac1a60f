"""Run batches on a Dask cluster."""

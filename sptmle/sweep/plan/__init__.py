"""Plan: find what the store lacks, and cut it into batches."""

"""Run: compute a batch in a worker, whatever its estimators do."""

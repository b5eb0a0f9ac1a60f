"""The study file: its YAML, its schema, and its grids of estimators."""

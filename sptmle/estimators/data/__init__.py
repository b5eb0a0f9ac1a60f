"""A sample as the estimators see it: its scale, its design and its strata."""

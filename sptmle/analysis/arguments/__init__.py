"""From the arguments of `estimate` that name no column to the estimators that they ask for."""

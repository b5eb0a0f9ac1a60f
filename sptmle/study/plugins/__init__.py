"""Functions from the user's own files: DGPs, estimators and bases."""

"""The nuisance regressions: what is fitted, and the fits that a sample's estimators share."""

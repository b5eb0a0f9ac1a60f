"""Covariates as a matrix of numbers."""

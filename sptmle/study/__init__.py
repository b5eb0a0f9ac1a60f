"""Simulation studies: the study file, DGPs, replicates and result files."""

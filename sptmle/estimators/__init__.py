"""Nuisance fits, targeting and inference. Nothing here knows of files or clusters."""

"""The estimators of a study: built in, or a user's functions."""

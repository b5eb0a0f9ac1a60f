"""Recheck: before a user's function's stored results are reused, see that it still gives them."""

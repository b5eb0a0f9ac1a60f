"""Censored times and competing events, as binary outcomes in each period of follow-up."""

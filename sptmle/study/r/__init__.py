"""A study's R functions, and the R process that runs them."""

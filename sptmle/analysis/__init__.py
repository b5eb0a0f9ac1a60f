"""`estimate`: from an analyst's table to a result.

`arguments` and `checks` come before the fit, and `compare` makes it. `review` judges what it found,
and `display` puts that into words and pictures.
"""

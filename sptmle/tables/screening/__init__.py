"""Signs of a mistake in columns that could be read. A simulation does without them."""

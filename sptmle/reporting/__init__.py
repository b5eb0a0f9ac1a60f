"""Performance measures, figures and the report of a finished study."""

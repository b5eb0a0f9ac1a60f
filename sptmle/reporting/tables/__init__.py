"""The performance table, as CSV, Markdown, LaTeX and terminal text."""

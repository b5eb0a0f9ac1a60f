"""One run of a study, as the process that starts it sees it."""

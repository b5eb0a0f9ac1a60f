"""The language in which a study file writes its DGPs. It is parsed, and never run as Python."""

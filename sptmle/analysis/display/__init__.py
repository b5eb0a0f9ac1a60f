"""A result in words and pictures. Nothing here fits a model."""

"""The data-generating processes of a study."""

"""The plots: printed with Matplotlib, or inline in a page."""

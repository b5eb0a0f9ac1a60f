"""What is computed from a cell's estimates."""

"""What a method works with: the problem, its weights and scores, and influence terms."""

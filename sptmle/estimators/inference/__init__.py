"""From a method's solution to effects, their diagnostics and their joint tests."""

"""What each column stands for: the treatment, the outcome, the sampling and the subgroups."""

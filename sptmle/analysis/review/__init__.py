"""What a reviewer asks of an estimate: overlap, balance, E-values and reasons for doubt."""

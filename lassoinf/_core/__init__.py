"""What every layer may use: the problem, its rows and labels, errors, tolerances and limits."""

"""The Lasso on all the data: its reduction to a plain problem, and its path in λ."""

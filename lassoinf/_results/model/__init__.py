"""The fit, which leads to all other results, with its summary and its report."""

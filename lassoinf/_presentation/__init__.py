"""Layer 5: summaries and plots, drawn from plain tables."""

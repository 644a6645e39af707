"""Words, summaries, plots and the report, all made from plain values and tables."""

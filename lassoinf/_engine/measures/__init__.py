"""Leverages, one-step distances, the error variance and the threshold."""

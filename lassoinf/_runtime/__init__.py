"""Threads, clusters and progress bars. Nothing here knows the Lasso."""

"""Searches for sets of cases. Guesses choose the sets to try, and exact deletions decide."""

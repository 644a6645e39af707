"""Every constant that can change an answer, with how it was chosen."""

#: The fewest cases in a fit, and the fewest that a deletion may leave.
MIN_ROWS = 3

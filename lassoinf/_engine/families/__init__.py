"""The implementations of `interface.Model`, one for each family."""

"""The choice of the penalty, for any `Model`."""

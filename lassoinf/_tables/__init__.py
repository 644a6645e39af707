"""Tables and columns of any storage type, as pandas frames and float64."""

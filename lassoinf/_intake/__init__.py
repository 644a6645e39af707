"""A formula with its data, or arrays, become one validated `Problem`."""

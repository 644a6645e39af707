"""Weighted least squares as both engines need it: the reduction, factors and leverages."""

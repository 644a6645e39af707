"""Numba kernels. Arrays in, arrays out."""

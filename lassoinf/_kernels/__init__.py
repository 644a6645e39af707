"""Layer 2: Numba kernels. Arrays in, arrays out."""

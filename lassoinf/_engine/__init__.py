"""Layer 3: drivers that chunk the work and certify what the kernels return."""

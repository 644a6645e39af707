"""Results over a range of λ, and the choice of λ."""

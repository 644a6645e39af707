"""The Gaussian Lasso's leave-one-out error over λ, and its exact minimum."""

"""The paper's method: the Gaussian Lasso's piecewise linear paths in λ and in the case weight."""

"""The paper's method: the Gaussian Lasso's piecewise linear paths in λ and in the case weight.

Start at `model.py`. Weights, offsets and unpenalised terms are first reduced to the plain problem

    minimise  ½‖y − Xβ‖² + λ Σ penⱼ|βⱼ|,

whose columns have length 1 and whose y has a length of at most 1. Its numbers are in *reduced
units*, as opposed to the data's. All files of this folder use these symbols:

    X, y    the reduced design (n, p) and response
    Q0      (n, q) an orthonormal basis of the unpenalised terms, projected out of X and y
    F, z    X and y, or for tall data a triangular factor with the same inner products; F is (r, p)
    lam     the penalty λ
    corr    the correlations Xᵀ(y − Xβ), which are the paper's −d
    bound   λ penⱼ, which an active column's correlation reaches and no correlation may pass
    omega   the case weight ω
    t       the amount by which lowering a response equals giving its case the weight ω.
            At ω = 0 it is the case's leave-out residual.

A *knot* is a penalty at which the active set changes. A fit is *saturated* when it has as many
columns as there are cases, and so can interpolate. The *change* is ‖ŷ − ŷ⁽⁻ˢ⁾‖² for a deleted set
S, which is the numerator of Cook's distance.
"""

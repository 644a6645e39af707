"""The Gaussian Lasso's leave-one-out error over λ, and its exact minimum. Start at `search.py`.

The *loss* at a penalty is Σ t², the sum of the squared leave-out residuals in reduced units. The
*error* is the loss over the total weight of the cases.
"""

"""Every model but the Gaussian Lasso: proximal Newton fits, and deletions by the chord method.

Start at `model.py`. The objective and its notation are in `objective.py`.
"""

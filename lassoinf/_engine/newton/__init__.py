"""Every model but the Gaussian Lasso: proximal Newton fits, and deletions by the chord method."""

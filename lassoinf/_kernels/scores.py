"""The scores w(y − μ) of the logistic and Poisson losses, for many linear predictors at once."""

from collections.abc import Callable

import numpy as np

from lassoinf._core.types import Floats
from lassoinf._kernels.exponential import exp
from lassoinf._kernels.jit import kernel


@kernel
def logistic_scores(etas: Floats, successes: Floats, failures: Floats, out: Floats) -> None:
    """w(y − μ) is successes · (1 − μ) − failures · μ, with wy successes and w(1 − y) failures."""
    for s in range(len(etas)):
        eta, score = etas[s], out[s]
        for i in range(len(eta)):
            odds = exp(-abs(eta[i]))
            # These two are in the proportion of μ to 1 − μ, and neither is found by subtraction.
            for_success = 1.0 if eta[i] > 0 else odds
            for_failure = odds if eta[i] > 0 else 1.0
            score[i] = (successes[i] * for_failure - failures[i] * for_success) / (1 + odds)


@kernel
def poisson_scores(etas: Floats, y: Floats, weights: Floats, out: Floats) -> None:
    """w(y − exp(η))."""
    for s in range(len(etas)):
        eta, score = etas[s], out[s]
        for i in range(len(eta)):
            score[i] = weights[i] * (y[i] - exp(eta[i]))


def at_each_eta(scores: Callable[..., None], eta: Floats, first: Floats, second: Floats) -> Floats:
    """One of these kernels, with its two vectors of data, at one η or at each row of a matrix."""
    etas = np.ascontiguousarray(eta).reshape(-1, len(first))
    out = np.empty(etas.shape)
    scores(etas, np.ascontiguousarray(first), np.ascontiguousarray(second), out)
    return out.reshape(eta.shape)

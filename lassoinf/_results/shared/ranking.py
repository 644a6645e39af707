"""The order in which summaries and plots list the cases."""

import numpy as np

from lassoinf._core.types import Floats, Ints


def descending(values: Floats | Ints) -> Ints:
    """The positions from the largest value down. Ties keep their order, and NaN comes last."""
    return np.argsort(-values, kind="stable")


def largest(values: Floats, limit: int) -> Ints:
    """The positions of the largest values: `limit` of them, or as many as are finite."""
    n_finite = int(np.isfinite(values).sum())
    return descending(values)[: min(limit, n_finite)]

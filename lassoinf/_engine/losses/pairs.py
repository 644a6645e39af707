"""Pairs of cases, of which the response says that the first should have the higher η."""

from typing import NamedTuple

import numpy as np

from lassoinf._core.types import Floats, Ints


class Comparisons(NamedTuple):
    """The pairs through which alone a loss sees η, as Cox's does a death and a case at risk."""

    higher: Ints
    lower: Ints

    def differences(self, X: Floats) -> Floats:
        """(pairs, columns) what the loss sees of the columns of X."""
        return np.asarray(X[self.higher] - X[self.lower])


class RankedPairs(NamedTuple):
    """The pairs of an AUC or a concordance, or a sample of them."""

    higher: Ints
    lower: Ints
    shares: Floats  # of the total weight of the pairs
    are_sampled: bool

"""Coefficients in the data's units, which know whether the model has an intercept."""

from dataclasses import dataclass

import numpy as np

from lassoinf._core.types import Floats


@dataclass(frozen=True, eq=False)
class Coefficients:
    """One solution, or one in each row."""

    #: (..., p + 1) the intercept, which is 0 in a model that has none, and then the slopes.
    padded: Floats
    has_intercept: bool

    @property
    def intercept(self) -> Floats:
        return self.padded[..., 0]

    @property
    def slopes(self) -> Floats:
        """(..., p)"""
        return self.padded[..., 1:]

    @property
    def params(self) -> Floats:
        """Those that the model estimates, as results show them."""
        return self.padded if self.has_intercept else self.slopes

    def __getitem__(self, solution: int) -> "Coefficients":
        return Coefficients(self.padded[solution], self.has_intercept)

    def __sub__(self, other: "Coefficients") -> "Coefficients":
        return Coefficients(self.padded - other.padded, self.has_intercept)

    def predict(self, X: Floats) -> Floats:
        """(..., len(X)) without any offset. A value missing in an unselected column is harmless."""
        used = np.flatnonzero(np.atleast_2d(self.slopes).any(axis=0))
        return self.padded[..., :1] + self.slopes[..., used] @ X[:, used].T

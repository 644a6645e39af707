"""Held-out errors pooled over folds as cv.glmnet pools them, and their curve over the penalty."""

from dataclasses import dataclass

import numpy as np

from lassoinf._core import limits
from lassoinf._core.tolerances import EQUAL
from lassoinf._core.types import Floats


def standard_error(variance: Floats, folds: int) -> Floats:
    """Of the mean error, from the weighted variance of the folds' errors."""
    return np.sqrt(np.maximum(variance, 0.0) / max(folds - 1, 1))


def pooled_error(errors: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted mean of the folds' errors, which run down the first axis, and its error."""
    shares = weights / weights.sum()
    mean = shares @ errors
    # The errors are taken relative to their mean, since their own squares could overflow.
    unit = np.where(mean > 0, mean, 1.0)
    with np.errstate(invalid="ignore"):  # The mean itself may be infinite.
        variance = shares @ ((errors - mean) / unit) ** 2
        return mean, unit * standard_error(variance, len(errors))


@dataclass(frozen=True, eq=False)
class CvCurve:
    """The mean deviance with its standard error, and the squared error, in the order given."""

    lams: Floats
    deviance: Floats
    se: Floats
    mse: Floats

    @property
    def lam_min(self) -> float:
        """The largest penalty with the smallest error."""
        return float(self.lams[self._best])

    @property
    def limit(self) -> float:
        """The smallest error plus its standard error."""
        return float(self.deviance[self._best] + self.se[self._best])

    @property
    def lam_1se(self) -> float:
        """The largest penalty whose error is within that limit."""
        return float(self.lams[self.deviance <= self.limit].max(initial=self.lam_min))

    def part(self, points: slice) -> "CvCurve":
        return CvCurve(*(each[points] for each in (self.lams, self.deviance, self.se, self.mse)))

    def rival(self) -> int | None:
        """The best local minimum that is far from the least error and nearly tied with it."""
        order = np.argsort(self.lams)
        error = np.pad(self.deviance[order], 1, constant_values=np.inf)
        dips = order[(error[1:-1] < error[:-2]) & (error[1:-1] <= error[2:])]
        lams, best = self.lams[dips], self._best
        far = (lams > limits.DISTANT_MINIMUM * self.lam_min) | (
            limits.DISTANT_MINIMUM * lams < self.lam_min
        )
        dips = dips[
            far & (self.deviance[dips] < self.deviance[best] + limits.TIED_MINIMUM * self.se[best])
        ]
        return int(dips[self.deviance[dips].argmin()]) if len(dips) else None

    @property
    def _best(self) -> int:
        # Penalties that leave every fold empty tie, but for rounding.
        least = np.fmin.reduce(self.deviance)
        return int(np.where(self.deviance <= least + abs(least) * EQUAL, self.lams, -1.0).argmax())

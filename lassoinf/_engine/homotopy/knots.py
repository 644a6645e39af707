"""The knots of a Lasso path that are known so far, and the solution between them.

Between two knots the coefficients are linear in λ, and the residual sum of squares is linear in λ².
All is in reduced units. `path.py` finds the knots.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.errors import LassoInfError
from lassoinf._core.types import Floats, Ints
from lassoinf._kernels.path import QR


class Unverified(LassoInfError):
    """A penalty below the last knot that passed the KKT check."""

    def __str__(self) -> str:
        return (
            "The Lasso path could not be verified at this penalty, because the design is too close "
            "to singular. Use a larger penalty, or remove nearly collinear columns."
        )


class Knots(NamedTuple):
    """The first k knots. They are never changed: a longer path is a new `Knots`."""

    lams: Floats  # (k,) not increasing, from λ_max
    columns: Ints  # (u,) sorted: those that are active at any of the knots
    coefs: Floats  # (k, u)
    rss: Floats  # (k,)
    skipped: Floats  # (2,) `skipped_distance` and `skipped_corr`, as the kernel updates them

    # The state at the last knot, from which the kernel goes on.
    qr: QR | None  # None if the next knot failed its check, so that the path ends here
    sign: Floats  # (p,)
    resid: Floats  # (r,)
    corr: Floats  # (p,)

    @property
    def n_active(self) -> int:
        """The size of the active set below the last knot."""
        return 0 if self.qr is None else len(self.qr.order)

    @property
    def skipped_distance(self) -> float:
        """The largest distance from the active span of a column that was too near it to enter."""
        return float(self.skipped[0])

    @property
    def skipped_corr(self) -> float:
        """The most by which the correlation of such a column may pass its bound."""
        return float(self.skipped[1])

    def reach(self, lam: float) -> bool:
        """Whether the knots go down to `lam`, or as far as they ever can."""
        return self.lams[-1] <= lam or self.qr is None

    def coefs_at(self, lams: Floats) -> Floats:
        """(len(lams), u) the coefficients of `columns`."""
        below = (-self.lams).searchsorted(-lams)
        if below.max() == len(self.lams):
            raise Unverified
        above = np.maximum(below - 1, 0)
        width = self.lams[above] - self.lams[below]
        # Above λ_max both knots are the first one, and an infinite width avoids dividing by 0.
        share = (lams - self.lams[below]) / np.where(width > 0, width, np.inf)
        share = share[:, None]
        return share * self.coefs[above] + (1 - share) * self.coefs[below]

    def coefs_at_one(self, lam: float) -> Floats:
        """`coefs_at` for one penalty, in a fraction of the time."""
        below = int((-self.lams).searchsorted(-lam))
        if below == 0:
            return self.coefs[0]
        if below == len(self.lams):
            raise Unverified
        above = below - 1
        share = (lam - self.lams[below]) / (self.lams[above] - self.lams[below])
        return share * self.coefs[above] + (1 - share) * self.coefs[below]

    def gcv(self, saturated: int) -> Floats:
        """RSS / (1 − df / saturated)² at each knot, where df counts the active columns.

        This is generalised CV: the one-step leave-one-out loss with equal leverages. As a fit to
        wide data nears saturation it tends to 0 / 0, and from there on it is given as infinite.
        """
        mean_leverage = (self.coefs != 0).sum(axis=1) / max(saturated, 1)
        is_wide = len(self.sign) >= saturated
        leverage_limit = limits.GCV_SHARE if is_wide else 1
        usable = np.maximum.accumulate(mean_leverage) <= leverage_limit
        infinite = self.rss + np.inf
        return np.divide(self.rss, (1 - mean_leverage) ** 2, out=infinite, where=usable)

    def ended_after(self, count: int) -> "Knots":
        """The first knots only, with no way on."""
        return self._replace(
            lams=self.lams[:count], coefs=self.coefs[:count], rss=self.rss[:count], qr=None
        )

    def coefs_followed_by(self, columns: Ints, coefs: Floats) -> tuple[Ints, Floats]:
        """The `columns` and `coefs` of a longer path, whose further knots have these."""
        n_known = len(self.lams)
        if not len(self.columns):
            return columns, np.concatenate([np.zeros((n_known, len(columns))), coefs])
        all_columns = np.union1d(self.columns, columns)
        all_coefs = np.empty((n_known + len(coefs), len(all_columns)))
        _spread(self.columns, self.coefs, all_columns, out=all_coefs[:n_known])
        _spread(columns, coefs, all_columns, out=all_coefs[n_known:])
        return all_columns, all_coefs


def _spread(columns: Ints, coefs: Floats, all_columns: Ints, out: Floats) -> None:
    """Write the `coefs` of some `columns` into a table of `all_columns`, and zeros elsewhere."""
    # Taking a value for every column is many times quicker than assigning to some columns.
    if len(columns):
        coefs.take(columns.searchsorted(all_columns), axis=1, out=out, mode="clip")
    is_absent = np.ones(len(all_columns), dtype=bool)
    is_absent[all_columns.searchsorted(columns)] = False
    out[:, is_absent] = 0.0

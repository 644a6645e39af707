"""The Gaussian Lasso's range of penalties.

Between two knots the coefficients and their norm are linear in λ, and the residual sum of squares
is linear in λ². So interpolating in the table of knots is exact.
"""

from collections.abc import Callable

import numpy as np

from lassoinf._core import limits
from lassoinf._core.tolerances import EQUAL
from lassoinf._core.types import Floats
from lassoinf._engine.glmnet import full_grid, grid_ends
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.interface import GraphPenalties, PathTable
from lassoinf._engine.losses import loss_of


class KnotRange:
    """A `PenaltyRange`. The path is followed only as far down as each question needs."""

    def __init__(self, lasso: Lasso, floor: Callable[[Lasso], float]) -> None:
        self._lasso = lasso
        self._floor = floor

    def table(self, down_to: float = 0.0) -> PathTable:
        return self._lasso.table(down_to)

    def glmnet_grid(self) -> Floats:
        problem = self._lasso.problem
        lams = full_grid(problem, self._lasso.lam_max)
        if len(lams) == 1:
            return lams
        knots = self.table(lams[-1])
        rss = np.interp(lams**2, knots.lams[::-1] ** 2, knots.deviance[::-1])
        loss = loss_of(problem)
        explained = 1 - rss / loss.null_deviance(problem.offset, problem.intercept)
        ends = (size for size in range(len(lams)) if grid_ends(loss, explained[:size]))
        return lams[: next(ends, len(lams))]

    def floor(self) -> float:
        return self._floor(self._lasso)

    def unverified_below(self) -> float | None:
        return float(self.table().lams[-1]) or None

    def edge(self) -> None:
        return None

    # ---- The other scales

    def other_scales(self, lam: float) -> dict[str, float]:
        return {"fraction": float(self.fractions_at(np.array([lam]))[0])}

    def norms_at(self, lams: Floats) -> Floats:
        knots = self.table(lams.min())
        return np.interp(lams, knots.lams[::-1], knots.norm[::-1])

    def lams_at_norms(self, norms: Floats) -> Floats:
        # The path is followed by stages, until it reaches the largest norm or goes no further.
        lowest = self._lasso.lam_max
        knots = self.table(lowest)
        while knots.norm[-1] < norms.max() and 0 < knots.lams[-1] <= lowest:
            lowest = 0.8 * knots.lams[-1]
            knots = self.table(lowest)
        return _lams_at_norms(knots, norms)

    def fractions_at(self, lams: Floats) -> Floats:
        norms = self.norms_at(lams)
        if not norms.any():
            return norms
        return np.minimum(norms / self.table().norm[-1], 1.0)

    def lams_at_fractions(self, fractions: Floats) -> Floats:
        knots = self.table(0.0 if fractions.any() else self._lasso.lam_max)
        return _lams_at_norms(knots, fractions * knots.norm[-1])

    # ---- Penalties for a purpose

    def for_graph(self, count: int, lam: float, exact: bool) -> GraphPenalties:
        floor = min(self.floor(), lam)
        last_fraction = self.fractions_at(np.array([floor]))[0] if floor else 1.0
        lams = even_lams(self.table(floor), floor, count)
        return GraphPenalties(lams, np.linspace(0, last_fraction, count), floor or None)

    def soaring_below(self, lam: float, floor: float) -> float | None:
        # Nearly collinear columns can make the last coefficients dwarf all the useful ones.
        # Useful are the fit's own, and those that explain 95% of what can be explained.
        knots = self.table(floor)
        explained = knots.deviance[0] - knots.deviance
        last_useful = min(lam, knots.lams[np.argmax(explained >= 0.95 * explained[-1])])
        useful_norm, last_norm = self.norms_at(np.array([last_useful, floor]))
        if not 0 < 20 * useful_norm < last_norm:
            return None
        return float(self.lams_at_norms(np.array([4 * useful_norm]))[0])

    def integration_nodes(self, high: float, low: float) -> Floats:
        """They crowd towards the small penalties, as the knots do."""
        return low + (high - low) * np.linspace(1, 0, limits.KNOT_NODES) ** 2

    def affordable(self, nodes: Floats) -> Floats:
        return nodes


def even_lams(knots: PathTable, floor: float, count: int) -> Floats:
    """Penalties from λ_max to `floor`, at evenly spaced norms."""
    last_norm = np.interp(floor, knots.lams[::-1], knots.norm[::-1])
    lams = _lams_at_norms(knots, np.linspace(0, 1, count) * last_norm)
    if floor:
        lams[-1] = floor
    return lams


def _lams_at_norms(knots: PathTable, norms: Floats) -> Floats:
    lams = np.interp(norms, knots.norm, knots.lams)
    lams[norms >= knots.norm[-1] * (1 - EQUAL)] = knots.lams[-1]
    return np.where(norms > 0, lams, knots.lams[0])

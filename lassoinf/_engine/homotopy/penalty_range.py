"""The Gaussian Lasso's range of penalties, and the other scales on which a penalty can be given.

Between two knots the coefficients and their norm are linear in λ, and the residual sum of squares
is linear in λ². So interpolating in the table of knots is exact. All is in the data's units.
"""

from collections.abc import Callable

import numpy as np

from lassoinf._core import limits
from lassoinf._core.tolerances import EQUAL
from lassoinf._core.types import Floats
from lassoinf._engine.cv_curve import CvCurve
from lassoinf._engine.glmnet import full_grid, grid_ends
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.interface import GraphPenalties, PathTable
from lassoinf._engine.losses import loss_of

# In search of a norm, the path is followed in stages that each lower the penalty by this ratio.
_STAGE_RATIO = 0.8
# A plot of the path should show the fits up to this share of all that the path explains.
_USEFUL_SHARE = 0.95
# It is cut short if the norm at its end is this many times that of the last useful fit,
_SOARING_RATIO = 20
# and it then ends at this many times that norm.
_PLOTTED_RATIO = 4


class KnotRange:
    """A `PenaltyRange`. The path is followed only as far down as each question needs."""

    def __init__(self, lasso: Lasso, find_floor: Callable[[], float]) -> None:
        """The floor can cost a leave-one-out search, so it is found only on request."""
        self._lasso = lasso
        self._find_floor = find_floor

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
        for size in range(len(lams)):
            if grid_ends(loss, explained[:size]):
                return lams[:size]
        return lams

    def below_grid(self, curve: CvCurve) -> Floats:
        """None, since the default rule follows the path and needs no grid."""
        return np.empty(0)

    def floor(self) -> float:
        return self._find_floor()

    def unverified_below(self) -> float | None:
        last_knot = float(self.table().lams[-1])
        return last_knot if last_knot > 0 else None

    def edge(self) -> None:
        return None

    # ---- The other scales

    def other_scales(self, lam: float) -> dict[str, float]:
        return {"fraction": self._fraction_at(lam)}

    def norms_at(self, lams: Floats) -> Floats:
        knots = self.table(lams.min())
        return np.interp(lams, knots.lams[::-1], knots.norm[::-1])

    def lams_at_norms(self, norms: Floats) -> Floats:
        target_lam = self._lasso.lam_max
        knots = self.table(target_lam)
        while knots.norm[-1] < norms.max():
            last_knot = knots.lams[-1]
            path_has_ended = last_knot == 0 or last_knot > target_lam
            if path_has_ended:
                break
            target_lam = _STAGE_RATIO * last_knot
            knots = self.table(target_lam)
        return _interpolate_lams(knots, norms)

    def fractions_at(self, lams: Floats) -> Floats:
        norms = self.norms_at(lams)
        if not norms.any():
            return norms
        return np.minimum(norms / self.table().norm[-1], 1.0)

    def _fraction_at(self, lam: float) -> float:
        return float(self.fractions_at(np.array([lam]))[0])

    def lams_at_fractions(self, fractions: Floats) -> Floats:
        # The fraction 0 is at λ_max whatever the last norm is, and so needs none of the path.
        down_to = 0.0 if fractions.any() else self._lasso.lam_max
        knots = self.table(down_to)
        return _interpolate_lams(knots, fractions * knots.norm[-1])

    # ---- Penalties for a purpose

    def for_graph(self, count: int, lam: float, exact: bool) -> GraphPenalties:
        floor = min(self.floor(), lam)
        if floor > 0:
            last_fraction = self._fraction_at(floor)
            stopped_at = floor
        else:
            last_fraction = 1.0
            stopped_at = None
        lams = lams_at_even_norms(self.table(floor), floor, count)
        return GraphPenalties(lams, np.linspace(0, last_fraction, count), stopped_at)

    def soaring_below(self, lam: float, floor: float) -> float | None:
        """Nearly collinear columns can make the last coefficients dwarf all the useful ones.

        Useful are those at the fit's penalty `lam`, and those that still improve the fit much.
        """
        knots = self.table(floor)
        explained = knots.deviance[0] - knots.deviance
        first_good_knot = np.argmax(explained >= _USEFUL_SHARE * explained[-1])
        last_useful_lam = min(lam, knots.lams[first_good_knot])
        useful_norm, last_norm = self.norms_at(np.array([last_useful_lam, floor]))
        if not 0 < _SOARING_RATIO * useful_norm < last_norm:
            return None
        return float(self.lams_at_norms(np.array([_PLOTTED_RATIO * useful_norm]))[0])

    def integration_nodes(self, high: float, low: float) -> Floats:
        """They crowd towards the small penalties, as the knots do."""
        return low + (high - low) * np.linspace(1, 0, limits.KNOT_NODES) ** 2

    def affordable(self, nodes: Floats) -> Floats:
        return nodes


def lams_at_even_norms(knots: PathTable, floor: float, count: int) -> Floats:
    """Penalties from λ_max to `floor`, at evenly spaced norms."""
    last_norm = np.interp(floor, knots.lams[::-1], knots.norm[::-1])
    lams = _interpolate_lams(knots, np.linspace(0, 1, count) * last_norm)
    if floor > 0:
        lams[-1] = floor  # The way through the norm and back may have rounded it.
    return lams


def _interpolate_lams(knots: PathTable, norms: Floats) -> Floats:
    """The penalty at each norm: λ_max at 0, and the last knot from its norm on."""
    lams = np.interp(norms, knots.norm, knots.lams)
    reaches_last_knot = norms >= knots.norm[-1] * (1 - EQUAL)
    lams[reaches_last_knot] = knots.lams[-1]
    return np.where(norms > 0, lams, knots.lams[0])

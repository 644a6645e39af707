"""The range of penalties of a model that is solved at each penalty on its own: glmnet's grid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lassoinf._core import limits
from lassoinf._core.caveats import NoSolution
from lassoinf._core.errors import NotDefined
from lassoinf._core.tolerances import CLEAR
from lassoinf._core.types import Floats
from lassoinf._engine.cv_curve import CvCurve
from lassoinf._engine.interface import GRID_SIZE, GraphPenalties, Model, PathTable


@dataclass(frozen=True, eq=False)
class GridRange:
    """A `PenaltyRange`."""

    model: Model
    solve_grid: Callable[[], PathTable]
    grid_down_to: Callable[[float], Floats]
    find_floor: Callable[[], float]

    def table(self, down_to: float = 0.0) -> PathTable:
        return self.solve_grid()

    def glmnet_grid(self) -> Floats:
        return self.grid_down_to(0.0)

    def below_grid(self, curve: CvCurve) -> Floats:
        """glmnet ends its grid at 99.9% of the deviance, too soon for very large counts."""
        model = self.model
        grid = self.glmnet_grid()
        n_below = np.count_nonzero(curve.lams < grid[-1])
        share = limits.SLIGHT_FALL if n_below else limits.STEEP_FALL
        still_falls = curve.lams[-1] <= grid[-1] and curve.falls_at_end(share)
        if n_below >= limits.MOST_STEPS_BELOW_GRID or not still_falls:
            return np.empty(0)

        # The error of separated data would fall for ever.
        last = float(curve.lams[-1])
        explained = 1 - model.deviance(last) / model.null_deviance
        if model.loss.perfect_fit_is_separated and explained > limits.GLMNET_MOST_EXPLAINED:
            return np.empty(0)

        lams = last * (grid[1] / grid[0]) ** np.arange(1, 1 + limits.STEPS_BELOW_GRID)
        try:
            model.coefficients(lams)
        except NoSolution:
            return np.empty(0)
        return lams

    def floor(self) -> float:
        return self.find_floor()

    def unverified_below(self) -> None:
        return None

    def edge(self) -> float | None:
        return float(self.glmnet_grid()[-1]) or None

    # ---- The other scales

    def other_scales(self, lam: float) -> dict[str, float]:
        return {}

    def norms_at(self, lams: Floats) -> Floats:
        slopes = self.model.coefficients(lams).slopes
        return np.abs(slopes) @ (self.model.problem.penalty_factor * self.model.scale)

    def lams_at_norms(self, norms: Floats) -> Floats:
        raise _no_such_scale("norm")

    def fractions_at(self, lams: Floats) -> Floats:
        raise _no_such_scale("fraction")

    def lams_at_fractions(self, fractions: Floats) -> Floats:
        raise _no_such_scale("fraction")

    # ---- Penalties for a purpose

    def for_graph(self, count: int, lam: float, exact: bool) -> GraphPenalties:
        """The grid itself, or for another `count` log-spaced penalties over the same range."""
        lams = self.grid_down_to(min(self.floor(), lam) if exact else 0.0)
        # With one more point, if the grid has one.
        grid = self.grid_down_to(float(np.nextafter(lams[-1], 0.0)))
        stopped_at = float(lams[-1]) if len(lams) < len(grid) else None
        if 0 < lam < lams[-1]:
            # A fit below the grid is reached in steps of about the grid's own size.
            step = np.log(grid[0] / grid[1])
            n_steps = min(np.ceil(np.log(lams[-1] / lam) / step - CLEAR), len(grid))
            lams = np.append(lams, np.geomspace(lams[-1], lam, 1 + max(int(n_steps), 1))[1:])
        if count != GRID_SIZE and lams[0] > lams[-1]:
            lams = np.geomspace(lams[0], lams[-1], count)
        return GraphPenalties(lams, None, stopped_at)

    def soaring_below(self, lam: float, floor: float) -> None:
        return None

    def integration_nodes(self, high: float, low: float) -> Floats:
        # A grid has the penalty 0 only if that is its one point.
        return np.geomspace(high, low, limits.GRID_NODES) if low else np.zeros(limits.GRID_NODES)

    def affordable(self, nodes: Floats) -> Floats:
        """The two ends. Between them, a fresh fit has the points of its own grid."""
        return nodes[[0, -1]]


def _no_such_scale(scale: str) -> NotDefined:
    return NotDefined(
        f"A {scale} stands for a penalty only in the Gaussian Lasso, whose path is piecewise "
        "linear down to lam = 0. For this model use lam or glmnet_lambda, or lams= for a grid."
    )

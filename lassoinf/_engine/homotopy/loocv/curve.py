"""The Gaussian Lasso over a range of λ: its error curve, and the graph that shares its paths."""

import numpy as np

from lassoinf._core.caveats import Caveats, merged
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import TIE
from lassoinf._core.types import Floats
from lassoinf._engine.homotopy.deletion import results
from lassoinf._engine.homotopy.deletion.driver import caveats_at
from lassoinf._engine.homotopy.deletion.intervals import has_slow_end
from lassoinf._engine.homotopy.knots import even_lams
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.homotopy.loocv import shortcuts
from lassoinf._engine.homotopy.loocv.paths import ResidualPaths
from lassoinf._engine.interface import GRID_SIZE

_DISPLAYED = 100
# The search keeps the default graph above this `size`, below which it costs next to nothing,
_GRAPH_ABOVE = 1e6
_GRAPH_NUMBERS = 2e7  # and if it has no more numbers than this, or than X.


def error_curve(lasso: Lasso, sets: Sets | None = None, full: bool = False) -> "LassoCurve":
    """The curve for these sets, by default the single cases. With `full` it skips nothing."""
    if sets is not None:
        end = None if full else shortcuts.planned_end(lasso)
        return LassoCurve(lasso, ResidualPaths(lasso, sets, end, np.empty(0)))
    paths = lasso.cache.get(f"curve, full={full}") or lasso.cache.get("curve, full=False")
    if paths is None or (full and paths.low > 0):
        paths = _of_cases(lasso, None if full else shortcuts.planned_end(lasso))
    return LassoCurve(lasso, lasso.cache.setdefault(f"curve, full={full}", paths))


def _of_cases(lasso: Lasso, end: float | None) -> ResidualPaths:
    X = lasso.reduced.X
    lams: Floats = np.empty(0)
    small = len(X) * GRID_SIZE <= max(_GRAPH_NUMBERS, X.size)
    if end is not None and small and shortcuts.size(lasso) > _GRAPH_ABOVE:
        lams = even_lams(lasso.table(end * lasso.units.y), end * lasso.units.y, GRID_SIZE)
    return ResidualPaths(lasso, Sets.singles(np.arange(len(X))), end, lams)


def floor(lasso: Lasso) -> float:
    """`Model.floor`: where the search's paths end."""
    if not shortcuts.is_large(lasso) and has_slow_end(lasso):
        return float(error_curve(lasso).searched[0, 1])
    return shortcuts.planned_end(lasso) * lasso.units.y


def changes(lasso: Lasso, sets: Sets, lams: Floats) -> tuple[Floats, Caveats]:
    """`Model.changes`, as the search has kept them if it can."""
    paths: ResidualPaths | None = lasso.cache.get("curve, full=False")
    if paths and paths.graph and len(paths.lams) == len(lams):
        same_sets = sets.single and np.array_equal(sets.rows, paths.sets.rows)
        if same_sets and np.allclose(paths.lams, lams, rtol=TIE, atol=0):
            return paths.graph
    return results.changes(lasso, sets, lams)


class LassoCurve:
    """An `ErrorCurve`, in the data's units. Undetermined sets take no part."""

    def __init__(self, lasso: Lasso, paths: ResidualPaths) -> None:
        self._lasso, self._paths = lasso, paths
        spots = [(lam, lam) for lam in sorted(paths.spots, reverse=True)]
        self.searched = np.array([(np.inf, paths.low), *spots]) * lasso.units.y
        self.stopped_at = float(self.searched[-1, 1]) or None

    def evaluate(self, lams: Floats) -> tuple[Floats, Floats, Caveats]:
        lasso, paths, unit = self._lasso, self._paths, self._lasso.units.y
        reduced = lasso.reduce_lam(lams)
        order, errors = np.argsort(-reduced), np.empty((2, len(reduced)))
        known = paths.moments(reduced[order])
        errors[:, order[: known.shape[1]]] = paths.errors(known)
        lowest = min([max(reduced.min(), paths.low), *(paths.spots.keys() & set(reduced.tolist()))])
        caveats = caveats_at(lasso, paths.sets, paths.found, lowest)
        for at in order[known.shape[1] :]:
            if reduced[at] in paths.spots:
                errors[:, at] = paths.errors(paths.spots[reduced[at]])
                continue
            deleted = results.delete_each(lasso, paths.sets, reduced[at] * unit, keep=False)
            errors[:, at] = deleted.mean_error((deleted.press / unit) ** 2)
            caveats = merged([caveats, deleted.caveats])
        mse, se = errors
        return mse * unit**2, se * unit**2, caveats

    def mse(self, lams: Floats) -> Floats:
        return self.evaluate(lams)[0]

    @property
    def lam_min(self) -> float:
        return self._paths.lam_min * self._lasso.units.y

    @property
    def lam_1se(self) -> float:
        return self._paths.lam_1se * self._lasso.units.y

    @property
    def lams(self) -> Floats:
        top, grid = max(self._lasso.lam_max, self.lam_1se), [self.lam_min, self.lam_1se]
        bottom, *spots = self.searched[:, 1].tolist()
        if top > 0:
            if not bottom:
                last = self._lasso.table().lams[-2:][0]
                bottom = min(np.clip(last / 3, top / 10_000, top / 100), self.lam_min / 2 or np.inf)
            grid += np.geomspace(top, bottom, _DISPLAYED).tolist()
        return np.unique(grid + spots + [0.0] * (self.stopped_at is None))[::-1]

"""The search of a large problem's grid for the least leave-one-out error.

1. A survey takes every eighth penalty from λ_max down. It stops once the error has clearly risen,
   unless the one-step errors promise a lower one further down.
2. The gaps beside the best penalty are halved, and so is any other that could hide a lower error.
3. The search ends when the best penalty has an exact error, and its neighbours have been tried.

In the first two steps a one-step error stands in for the exact one wherever it can be trusted.
Penalties are known by their *positions* on the grid.
"""

import math
from collections.abc import Iterable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.types import Floats
from lassoinf._engine.cv_curve import CvCurve
from lassoinf._engine.newton import guide
from lassoinf._engine.newton.path_deleter import PathDeleter
from lassoinf._runtime.executor import INNER, Executor
from lassoinf._runtime.progress import Progress

_WORTH_A_THREAD = 500_000  # numbers in Z


class _Estimate(NamedTuple):
    error: float  # A one-step error is raised a little, so that an exact one wins a near tie.
    se: float  # of the part of the error that is noise
    is_exact: bool


class GridSearch:
    def __init__(self, deleter: PathDeleter, executor: Executor) -> None:
        # A small path is mostly Python, at which threads would only take turns.
        self._executor = executor if deleter.path.design.cases.Z.size > _WORTH_A_THREAD else INNER
        self._deleter = deleter
        self._path = deleter.path
        self._estimates: dict[int, _Estimate] = {}

    @property
    def exact_lams(self) -> Floats:
        """The penalties at which the search has deleted every set, from high to low."""
        return self._lams(sorted(k for k, known in self._estimates.items() if known.is_exact))

    def find_minimum(self, progress: Progress) -> float | None:
        """Returns the last penalty of the survey, if that is not the last of the grid."""
        last = self._survey(progress)
        while True:
            if midpoints := self._promising_midpoints():
                self._estimate(midpoints, progress)
                continue
            best = self._best()
            # The first position is the empty model, against which a summary judges the fit.
            # At the last, the one before tells whether the error still falls.
            before_last = [max(last - 1, 0)] if best == last else []
            if not self._make_exact([0, *before_last, best], progress):
                break
        reached_end = len(self._path.grid(last + 2)) == last + 1
        return None if reached_end else float(self._lams([last])[0])

    def find_crossing(self, limit: float, progress: Progress) -> None:
        """Find the first penalty whose error is within `limit`. It and the one above are exact."""
        while True:
            positions = sorted(self._estimates)
            within = next((k for k in positions if self._estimates[k].error <= limit), 0)
            if within == 0:
                return
            above = positions[positions.index(within) - 1]
            if within - above > 1:
                self._estimate([(above + within) // 2], progress)
            elif not self._make_exact([above, within], progress):
                return

    # ---- Where to look

    def _survey(self, progress: Progress) -> int:
        """Returns the last position that it took."""
        promised: int | None = None
        for position in self._path.positions(limits.SURVEY_STRIDE):
            # The path cannot be shared among threads, so it is solved beside the deletions.
            next_stretch = partial(self._path.grid, position + limits.SURVEY_STRIDE + 2)
            wait_for_path = self._executor.ahead(next_stretch)
            self._estimate([position], progress)
            wait_for_path()
            if not self._has_risen():
                continue
            if promised is None:
                least = self._estimates[self._best()]
                promised = guide.last_promising(self._path, least.error, self._spread(least))
            if position >= promised:
                break
        return position

    def _has_risen(self) -> bool:
        """Whether the last error is a standard error above the least, and well past it."""
        curve = self._curve()
        least = self._estimates[self._best()]
        well_past = curve.lams[-1] <= limits.GRID_MARGIN * curve.lam_min
        return bool(well_past and curve.deviance[-1] > least.error + self._spread(least))

    def _spread(self, estimate: _Estimate) -> float:
        """Its standard error, but at least a share of the usual one, which is error / √n.

        In a balanced binary model with few columns, all cases have nearly the same error. Its
        standard error then says nothing of how far the curve can rise and fall.
        """
        usual_se = self._noisy(estimate.error) / math.sqrt(len(self._deleter.sets))
        return max(estimate.se, limits.LEAST_SHARE_OF_USUAL_SE * usual_se)

    def _noisy(self, error: float, se: float | None = None) -> float:
        """The part of an error, or of its standard error, against which a change is judged."""
        return (error if se is None else se) * self._path.design.cases.loss.noisy_share(error)

    @property
    def _roughness(self) -> float:
        """The relative size of the curve's wiggles, which come from columns that enter and leave.

        Each such column changes the error by about 2 / n of itself, in either direction. There are
        at most p of them, and seldom more than n / 4, so together they give 2√min(p, n / 4) / n.
        """
        n = len(self._deleter.sets)
        return 2 * math.sqrt(min(len(self._path.design.cases.Z), n / 4)) / n

    def _promising_midpoints(self) -> list[int]:
        best = self._best()
        least = self._estimates[best]
        if not np.isfinite(least.error):
            return []
        to_beat = least.error - limits.ALLOWED_MISS * least.se
        dip_per_step = limits.DIP_PER_STEP * self._roughness * self._noisy(least.error)
        midpoints = []
        for above, below in pairwise(sorted(self._estimates)):
            gap = below - above
            lower_end = np.fmin(self._estimates[above].error, self._estimates[below].error)
            could_hide = lower_end - gap * dip_per_step < to_beat
            if gap > 1 and (best in (above, below) or could_hide):
                midpoints.append((above + below) // 2)
        return midpoints

    # ---- What is known

    def _lams(self, positions: list[int]) -> Floats:
        return np.array([self._path.on_grid(position).lam for position in positions])

    def _curve(self) -> CvCurve:
        positions = sorted(self._estimates)
        error, se, _ = np.array([self._estimates[position] for position in positions]).T
        return CvCurve(self._lams(positions), error, se, mse=error)

    def _best(self) -> int:
        curve = self._curve()
        return sorted(self._estimates)[int((curve.lams == curve.lam_min).argmax())]

    def _estimate(self, positions: list[int], progress: Progress) -> None:
        """By the one-step error where it is trusted, and otherwise exactly."""
        # One-step errors are those of single cases, and in ridge regression no quicker.
        has_guide = self._deleter.sets.single and self._deleter.ridge_axes is None
        for position in positions if has_guide else []:
            trusted = guide.trusted_error(self._deleter, position, progress)
            if trusted is not None:
                error, se = trusted[0], self._noisy(*trusted)
                # Without this, a flat curve would be deleted at every point.
                handicap = limits.ALLOWED_MISS / 2 * se
                self._estimates[position] = _Estimate(error + handicap, se, False)
        self._make_exact([k for k in positions if k not in self._estimates], progress)

    def _make_exact(self, positions: Iterable[int], progress: Progress) -> bool:
        """Returns whether any was not exact before."""
        known = self._estimates
        wanted = sorted({k for k in positions if k not in known or not known[k].is_exact})
        errors = self._deleter.errors(self._lams(wanted), progress)
        for position, error in zip(wanted, errors, strict=True):
            known[position] = _Estimate(error.deviance, self._noisy(error.deviance, error.se), True)
        return bool(wanted)

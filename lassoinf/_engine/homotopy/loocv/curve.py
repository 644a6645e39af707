"""The leave-one-out error curve as results see it, in the data's units."""

import numpy as np

from lassoinf._core.caveats import Caveats, merged
from lassoinf._core.types import Floats
from lassoinf._engine.homotopy.deletion.at_penalty import delete_each
from lassoinf._engine.homotopy.deletion.caveats import caveats_at
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.homotopy.loocv.search import LoocvSearch

# The log-spaced penalties at which the curve is shown.
_SHOWN_PENALTIES = 100
# A curve that reaches λ = 0 is shown down to the last positive knot over this number, so that the
# last segment can be seen.
_PAST_LAST_KNOT = 3
# But its largest penalty is between these multiples of its smallest, as on glmnet's grids.
_NARROWEST_RANGE = 100
_WIDEST_RANGE = 10_000


class LassoCurve:
    """An `ErrorCurve` that reads a finished search. Sets without a solution take no part."""

    def __init__(self, lasso: Lasso, search: LoocvSearch) -> None:
        self._lasso = lasso
        self._search = search
        ranges = [(np.inf, search.low)]
        ranges += [(lam, lam) for lam in sorted(search.spot_moments, reverse=True)]
        self.searched = np.array(ranges) * lasso.units.y
        lowest = float(self.searched[-1, 1])
        self.stopped_at = lowest if lowest > 0 else None
        self.covered_to = float(self.searched[0, 1])
        self.has_gaps = self.stopped_at is not None and len(ranges) > 1

    @property
    def lam_min(self) -> float:
        return self._search.lam_min * self._lasso.units.y

    @property
    def lam_1se(self) -> float:
        return self._search.lam_1se * self._lasso.units.y

    def mse(self, lams: Floats) -> Floats:
        return self.evaluate(lams)[0]

    def evaluate(self, lams: Floats) -> tuple[Floats, Floats, Caveats]:
        """The error, its standard error and the caveats. What was not searched is deleted now."""
        search = self._search
        reduced_lams = self._lasso.reduce_lam(lams)
        decreasing = np.argsort(-reduced_lams)
        moments = search.moments_on_paths(reduced_lams[decreasing])
        on_paths = decreasing[: moments.shape[1]]
        below_paths = decreasing[moments.shape[1] :]

        error = np.empty(len(reduced_lams))
        se = np.empty(len(reduced_lams))
        error[on_paths], se[on_paths] = search.error_and_se(moments)
        caveats = self._caveats_of_search(reduced_lams)

        unit = self._lasso.units.y
        for k in below_paths:
            lam = reduced_lams[k]
            if lam in search.spot_moments:
                error[k], se[k] = search.error_and_se(search.spot_moments[lam])
            else:
                deletions = delete_each(self._lasso, search.sets, lam * unit, keep_coefs=False)
                error[k], se[k] = deletions.mean_error((deletions.press / unit) ** 2)
                caveats = merged([caveats, deletions.caveats])
        return error * unit**2, se * unit**2, caveats

    def _caveats_of_search(self, reduced_lams: Floats) -> Caveats:
        """Those that the search met, down to the lowest of these penalties that it covered."""
        search = self._search
        lowest_on_paths = max(reduced_lams.min(), search.low)
        spots = search.spot_moments.keys() & set(reduced_lams.tolist())
        lowest = min([lowest_on_paths, *spots])
        return caveats_at(self._lasso, search.sets, search.caveat_onsets, lowest)

    @property
    def lams(self) -> Floats:
        """A decreasing grid over the paths, with the spots and both chosen penalties."""
        end_of_paths, *spots = self.searched[:, 1].tolist()
        lams = [self.lam_min, self.lam_1se, *spots]
        top = max(self._lasso.lam_max, self.lam_1se)
        if top > 0:
            bottom = end_of_paths if end_of_paths > 0 else self._lowest_shown(top)
            lams += np.geomspace(top, bottom, _SHOWN_PENALTIES).tolist()
        if self.stopped_at is None:
            lams.append(0.0)
        return np.unique(lams)[::-1]

    @property
    def known_lams(self) -> Floats:
        return self.lams

    def _lowest_shown(self, top: float) -> float:
        """Where the log-spaced grid ends, if the paths go on to λ = 0."""
        last_positive_knot = self._lasso.table().lams[-2:][0]
        past_knot = last_positive_knot / _PAST_LAST_KNOT
        bottom = np.clip(past_knot, top / _WIDEST_RANGE, top / _NARROWEST_RANGE)
        past_minimum = self.lam_min / 2
        if past_minimum > 0:
            return min(bottom, past_minimum)
        return bottom

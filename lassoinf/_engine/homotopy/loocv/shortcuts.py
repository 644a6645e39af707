"""What the search for the least leave-one-out error skips on a large problem. λ is reduced.

It follows the deleted paths to just past the least generalised CV error. Below that they cost
most, and it deletes the cases at spot penalties only.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.tolerances import DISTINCT
from lassoinf._core.types import Floats
from lassoinf._engine.homotopy.deletion.accuracy import safe_start
from lassoinf._engine.homotopy.deletion.routes import paths_coincide
from lassoinf._engine.homotopy.lasso import Lasso


class Spot(NamedTuple):
    """The deleted cases' residuals at one penalty."""

    lam: float
    resid: Floats

    @property
    def loss(self) -> float:
        return float(self.resid @ self.resid)


#: Deletes the cases at a penalty. If told that it may, it declines slow refits.
Visit = Callable[[float, bool], Spot | None]


def size(lasso: Lasso) -> int:
    n, p = lasso.reduced.X.shape
    return n * p * min(n, p)


def is_large(lasso: Lasso) -> bool:
    n, p = lasso.reduced.X.shape
    return (
        size(lasso) > limits.LARGE_LASSO_SEARCH
        and n**3 > limits.VERY_WIDE * p
        and not paths_coincide(lasso)
    )


def guess(lasso: Lasso, share: float = limits.GCV_SHARE) -> float:
    """The penalty with the least GCV, plus its own noise of about 2 √(df / n / (n − df)).

    In wide data it looks only as far as this `share` of a saturated fit's columns.
    """
    n = lasso.saturated
    most = share * n if len(lasso.scale) >= n else n
    knots = lasso.path.down_to(0.0, most + 1)
    df = np.count_nonzero(knots.coefs, axis=1)
    cautious = knots.gcv(n) * (1 + 2 * np.sqrt(df / n / np.maximum(n - df, 1)))
    return float(knots.lams[cautious[np.maximum.accumulate(df) <= most].argmin()])


def planned_end(lasso: Lasso) -> float:
    """Where the deleted paths are to end: between two knots, or where the full-data path does."""
    lam = limits.PATH_MARGIN * guess(lasso, limits.FOLLOWED_SHARE) if is_large(lasso) else 0.0
    lams = lasso.path.down_to(lam).lams
    above, below = lams[lams > lam], lams[lams <= lam]
    return float((above[-1] + below[0]) / 2 if len(above) and below.any() else lams[-1])


def check_spots(lasso: Lasso, end: Spot, least: float, visit: Visit) -> None:
    """Visit spots below the `end` of paths whose loss was `least`: down, and then between."""
    spots, promised = [end], guess(lasso)
    rise = limits.SPOT_RISE * _error_of_sum(end.resid**2) / (end.loss or 1.0)
    rise *= math.sqrt(min(len(lasso.scale) / lasso.saturated, 1))  # low leverages keep it smooth
    while (lam := _next_spot(lasso, spots[-1].lam, promised)) < spots[-1].lam:
        before = spots[-1]
        if not (spot := visit(lam, before.lam <= promised and _is_above(before, least))):
            break
        least = min(least, spot.loss)
        spots.append(spot)
        share = len(lasso.point(lam).active) / lasso.saturated
        if (
            spot.loss > least * (1 + rise)
            or (share >= limits.COSTLY_SHARE and spot.loss >= before.loss)
            or (
                share >= limits.SATURATED_SHARE
                and _on_line(before, spot, lam, 0.0) > (1 - limits.WORTHWHILE_GAIN) * least
            )
        ):
            break
    while hopes := [_dip(spots, k) for k in range(len(spots) - 1)]:
        k = int(np.argmin(hopes))
        lam = math.sqrt(spots[k].lam * spots[k + 1].lam)
        worth = (
            hopes[k] < (1 - limits.WORTHWHILE_GAIN) * least
            and lam < (1 - limits.WORTHWHILE_GAIN) * spots[k].lam
        )
        if not (worth and (spot := visit(lam, all(_is_above(each, least) for each in spots)))):
            break
        spots.insert(k + 1, spot)
        least = min(least, spot.loss)


def _is_above(spot: Spot, least: float) -> bool:
    return spot.loss > least * (1 + DISTINCT)


def _next_spot(lasso: Lasso, lam: float, promised: float) -> float:
    """Where the model has grown by a step since `lam`; or else on the path's last segment.

    It is not above the penalty at which GCV has `promised` the least error.
    """
    most, active = min(len(lasso.scale), lasso.saturated), len(lasso.point(lam).active)
    step, saturated = limits.SPOT_GROWTH * most, limits.SATURATED_SHARE * lasso.saturated
    wanted = active + step if active + 1.3 * step < saturated else saturated
    knots = lasso.path.down_to(0.0, wanted + 1)
    grown = knots.lams[(knots.lams < lam) & (np.count_nonzero(knots.coefs, axis=1) >= wanted)]
    lam = min(
        grown.max(initial=0.0), lam * (limits.PATH_MARGIN if active < wanted else 1 / 3), promised
    )
    return max(safe_start(lasso.path, lam), float(lasso.path.down_to(lam).lams[-1]))


def _error_of_sum(terms: Floats) -> float:
    return float(terms.std()) * math.sqrt(len(terms))


def _on_line(upper: Spot, lower: Spot, high: float, low: float) -> float:
    """The least loss from `high` to `low`, if the residuals were linear through these spots."""
    step, width = upper.resid - lower.resid, upper.lam - lower.lam
    best = -(lower.resid @ step) / (step @ step or 1.0)
    share = np.clip(best, (low - lower.lam) / width, (high - lower.lam) / width)
    return float(np.square(lower.resid + share * step).sum())


def _dip(spots: list[Spot], k: int) -> float:
    """How low the loss may go between spot k and the next."""
    upper, lower = spots[k : k + 2]
    noise = _error_of_sum(upper.resid**2 - lower.resid**2)
    hope = _on_line(upper, lower, upper.lam, lower.lam) - noise / 2
    # Beside a spot that is lower than both its neighbours, the fall towards it may go on half-way.
    for far, near, other in (k - 1, upper, lower), (k + 2, lower, upper):
        if 0 <= far < len(spots) and near.loss < min(spots[far].loss, other.loss):
            ahead = math.log(other.lam / near.lam) / math.log(near.lam / spots[far].lam)
            hope = min(hope, near.loss - (spots[far].loss - near.loss) * ahead / 2)
    return hope

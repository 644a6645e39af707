"""What stands out: Cook's distance over its threshold, z-scores, and local minima."""

import numpy as np

from lassoinf._core.tolerances import ACCURACY, CANCELLED, DISTINCT
from lassoinf._core.types import Floats


def null_scale(change: Floats, noise: float, external: bool = False) -> Floats:
    """For each distance, the factor sqrt(var / 2) of the chi-squared law that it is held against.

    NaN entries take no part. With `external`, neither does the entry itself. The factor is never
    below `noise`, so that distances that are all rounding error do not stand out from each other.
    """
    known = ~np.isnan(change)
    values = change[known]
    scale = np.full(len(change), _scale(values))
    if external:
        scale[known] = _external_scale(values)
    return np.maximum(scale, noise)


def _scale(values: Floats) -> float:
    if len(values) < 2:
        return np.nan
    unit = values.max() or 1.0
    return float(unit * _from_moments(np.mean(values / unit), np.var(values / unit, ddof=1)))


def _from_moments(mean: Floats | np.floating, variance: Floats | np.floating) -> Floats:
    # Equal distances have no variance, which would flag them all. The law's mean is its factor too.
    return np.where(variance > (ACCURACY * mean) ** 2, np.sqrt(np.abs(variance) / 2), mean)


def _external_scale(values: Floats) -> Floats:
    m = len(values)
    if m < 3:
        return np.full(m, np.nan)
    unit = values.max() or 1.0
    mean = np.mean(values / unit)
    away = values / unit - mean
    total = away @ away
    rest = total - away**2 * (m / (m - 1))
    scale = unit * _from_moments(mean - away / (m - 1), rest / (m - 2))
    # The subtraction cancels for a case that holds nearly all the variance. At most one does.
    for k in np.flatnonzero(rest < 100 * CANCELLED * total):
        scale[k] = _scale(np.delete(values, k))
    return scale


def z_scores(values: Floats) -> Floats:
    """With the sample standard deviation. Values that are equal but for rounding get 0."""
    known = values[~np.isnan(values)]
    unit = np.abs(known).max(initial=0.0) or 1.0
    spread = np.std(known / unit, ddof=1) if len(known) > 1 else 0.0
    return (values - known.mean()) / unit / spread if spread > DISTINCT else np.abs(values) * 0.0


def chi2_quantile(level: float) -> float:
    """The quantile of chi-squared on one degree of freedom."""
    from statistics import NormalDist

    return NormalDist().inv_cdf((1 - level) / 2) ** 2


def chi2_tail(values: Floats) -> Floats:
    """The upper tail of chi-squared on one degree of freedom."""
    from scipy.special import erfc

    return erfc(np.sqrt(values / 2))


def local_minima(values: Floats) -> list[int]:
    """Positions of the interior local minima. A flat bottom counts once, at its start."""
    known = np.flatnonzero(~np.isnan(values))
    steps = np.diff(values[known])
    moves = np.flatnonzero(np.abs(steps) > DISTINCT * np.abs(values[known]).max(initial=0.0))
    turns = (steps[moves[:-1]] < 0) & (steps[moves[1:]] > 0)
    return known[moves[:-1][turns] + 1].tolist()

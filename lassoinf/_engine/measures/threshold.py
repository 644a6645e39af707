"""What stands out: a distance over the paper's threshold, a z-score, or a local minimum.

The paper takes the distances of clean cases to be about c · χ²₁. That law has the mean c and the
variance 2c², so the *null scale* c is estimated by √(variance / 2), and

    threshold = χ²₁(level) · c.

Distances can be too large to square, so each variance is taken in units of the largest value.
"""

import numpy as np

from lassoinf._core.tolerances import ACCURACY, CANCELLED, DISTINCT
from lassoinf._core.types import Floats

#: If the other values hold less than this share of a sum of squares, their part is summed afresh
#: and not found by subtraction. That is cheap, since it can be so for one value at most.
_LEAST_DOWNDATED_SHARE = 100 * CANCELLED


def null_scale(change: Floats, noise: float, external: bool = False) -> Floats:
    """For each distance, the null scale c that it is held against.

    NaN entries take no part. With `external`, neither does the entry itself. The scale is never
    below `noise`, so that distances that are all rounding error do not stand out from each other.
    """
    known = ~np.isnan(change)
    values = change[known]
    scale = np.full(len(change), _sample_scale(values))
    if external:
        scale[known] = _external_scales(values)
    return np.maximum(scale, noise)


def _sample_scale(values: Floats) -> float:
    """The null scale, from all of these values."""
    if len(values) < 2:
        return np.nan
    unit = values.max() or 1.0
    relative = values / unit
    return float(unit * _scale_from_moments(np.mean(relative), np.var(relative, ddof=1)))


def _external_scales(values: Floats) -> Floats:
    """For each value the null scale from all the others, by downdating the mean and variance."""
    n = len(values)
    if n < 3:
        return np.full(n, np.nan)
    unit = values.max() or 1.0
    mean = np.mean(values / unit)
    centred = values / unit - mean
    squares = centred @ centred

    other_means = mean - centred / (n - 1)
    other_squares = squares - centred**2 * (n / (n - 1))
    scales = unit * _scale_from_moments(other_means, other_squares / (n - 2))
    for k in np.flatnonzero(other_squares < _LEAST_DOWNDATED_SHARE * squares):
        scales[k] = _sample_scale(np.delete(values, k))
    return scales


def _scale_from_moments(mean: Floats | np.floating, variance: Floats | np.floating) -> Floats:
    # Equal distances have no variance, and a scale of 0 would flag them all. There the mean
    # estimates c instead.
    varies = variance > (ACCURACY * mean) ** 2
    return np.where(varies, np.sqrt(np.abs(variance) / 2), mean)


def chi2_quantile(level: float) -> float:
    """The quantile of χ²₁, which is the law of a squared standard normal."""
    from statistics import NormalDist

    return NormalDist().inv_cdf((1 - level) / 2) ** 2


def chi2_tail(values: Floats) -> Floats:
    """The upper tail probability of χ²₁."""
    from scipy.special import erfc

    return erfc(np.sqrt(values / 2))


def z_scores(values: Floats) -> Floats:
    """The values less their mean, over their sample standard deviation.

    NaN entries take no part. If the others are equal but for rounding, they all get 0.
    """
    known = values[~np.isnan(values)]
    unit = np.abs(known).max(initial=0.0) or 1.0
    deviation = np.std(known / unit, ddof=1) if len(known) > 1 else 0.0
    if deviation > DISTINCT:
        return (values - known.mean()) / unit / deviation
    return np.where(np.isfinite(values), 0.0, np.nan)


def local_minima(values: Floats) -> list[int]:
    """The positions of the interior local minima. A flat bottom counts once, at its start."""
    positions = np.flatnonzero(~np.isnan(values))
    known = values[positions]
    steps = np.diff(known)
    # Steps that are no more than rounding are flat, and are passed over.
    sloping = np.flatnonzero(np.abs(steps) > DISTINCT * np.abs(known).max(initial=0.0))
    down_then_up = (steps[sloping[:-1]] < 0) & (steps[sloping[1:]] > 0)
    last_steps_down = sloping[:-1][down_then_up]
    return positions[last_steps_down + 1].tolist()

"""What the deletions say about the ordinary cases, when a few cases may be wild.

Both estimates here are taken in the same way from the data and from each simulated response.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.types import Bools, Floats
from lassoinf._engine.interface import Deletions, Model
from lassoinf._engine.least_squares.factor import is_tall


def distance_scale(deletions: Deletions, noise: float) -> float:
    """The divisor of the distances, which a few sets cannot move.

    In tall data it is their own mean, which follows the weights and the groups' effects as the
    largest distance does. In wide data that mean swings with the number of selected columns, and
    the mean held-out deviance is steadier.

    The most influential set takes no part, or an outlier would raise the divisor of its own
    distance. The next largest values are winsorised, so that outliers do not hide each other.
    The divisor is at least `noise`, and is NaN where it would be 0 or infinite.
    """
    counted = _all_but_most_influential(deletions)
    if not counted.any():
        return np.nan
    problem = deletions.problem
    if is_tall(len(problem.y), int(np.count_nonzero(problem.penalty_factor))):
        values = deletions.change[counted]
    else:
        values = _mean_deviances(deletions)[counted]
    scale = max(float(np.minimum(values, _cap(values)).mean()), noise)
    return scale if 0 < scale < np.inf else np.nan


class OrdinaryCases(NamedTuple):
    """The cases from which the noise is estimated, and their held-out predictions.

    Left out are the most influential set, any other whose error is gross, and those with no error.
    """

    is_ordinary: Bools  # (n,)
    linear: Floats  # (n,)
    resid: Floats  # (n,)


def ordinary_cases(model: Model, lam: float, deletions: Deletions) -> OrdinaryCases:
    """From the deletions of each case or group at `lam`."""
    sets = deletions.sets
    linear = deletions.in_row_order(deletions.linear)
    resid = deletions.in_row_order(deletions.press)
    counted = _all_but_most_influential(deletions)
    if counted.any():
        with np.errstate(over="ignore", invalid="ignore"):
            move = _move_without_most_influential(model, lam, deletions)
            if model.loss.least_squares:
                resid -= move  # This loses no digits to a large y.
            else:
                resid += model.loss.mean(linear) - model.loss.mean(linear + move)
            linear += move
        deviances = _mean_deviances(deletions)
        counted &= deviances <= limits.GROSS_ERROR * _cap(deviances[counted])

    is_ordinary = np.zeros(len(linear), dtype=bool)
    is_ordinary[sets.rows] = counted[sets.owners]
    return OrdinaryCases(is_ordinary & np.isfinite(resid), linear, resid)


def _move_without_most_influential(model: Model, lam: float, deletions: Deletions) -> Floats:
    """The move in each η when the most influential set is deleted.

    That set pulls on the fit without any other one. Adding this move about undoes the pull.
    """
    without_set = deletions.coefficients_of(int(np.nanargmax(deletions.change)))
    step = without_set - model.coefficients(np.array([lam]))[0]
    return step.predict(model.problem.X)


def _all_but_most_influential(deletions: Deletions) -> Bools:
    counted = ~deletions.undetermined
    if counted.any():
        counted[np.nanargmax(deletions.change)] = False
    return counted


def _mean_deviances(deletions: Deletions) -> Floats:
    """For each set, the mean of its cases' weighted held-out deviances."""
    sets = deletions.sets
    with np.errstate(over="ignore"):
        return sets.sum(deletions.problem.weights[sets.rows] * deletions.deviance) / sets.sizes


def _cap(values: Floats) -> float:
    """The largest value that is not winsorised."""
    n_winsorised = max(limits.WINSORISED_SHARE * len(values), limits.FEWEST_WINSORISED)
    n_winsorised = int(min(n_winsorised, limits.MOST_WINSORISED_SHARE * len(values)))
    return float(np.sort(values)[-1 - n_winsorised])

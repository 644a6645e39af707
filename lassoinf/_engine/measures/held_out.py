"""What the deletions say about the ordinary cases, when a few cases may be wild."""

from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.errors import LassoInfError
from lassoinf._core.sets import Sets, complement
from lassoinf._core.types import Bools, Floats
from lassoinf._engine.fresh import kept_rows, trimmed
from lassoinf._engine.interface import Deletions, Model
from lassoinf._engine.least_squares.factor import is_tall


class OrdinaryCases(NamedTuple):
    """The cases from which the noise is estimated, and the held-out predictions of all cases.

    Left out are the most influential set, any other whose error is gross, and those with no error.
    """

    is_ordinary: Bools  # (n,)
    linear: Floats  # (n,)
    resid: Floats  # (n,)
    #: The divisor of the distances, which a few cases cannot move. It is NaN if there is none.
    distance_scale: float


def ordinary_cases(model: Model, lam: float, deletions: Deletions) -> OrdinaryCases:
    """From the deletions of each case or group at `lam`, in the data or in a draw."""
    sets = deletions.sets
    linear = deletions.in_row_order(deletions.linear)
    resid = deletions.in_row_order(deletions.press)
    is_ordinary = np.zeros(len(linear), dtype=bool)
    counted = ~deletions.undetermined
    if counted.sum() < 2:
        return OrdinaryCases(is_ordinary, linear, resid, np.nan)

    with np.errstate(over="ignore"):
        deviances = model.problem.weights * deletions.in_row_order(deletions.deviance)
        set_deviances = sets.sum(deviances[sets.rows]) / sets.sizes
    counted[np.nanargmax(deletions.change)] = False
    counted &= set_deviances <= limits.GROSS_ERROR * _cap(set_deviances[counted])
    is_ordinary[sets.rows] = counted[sets.owners]
    is_ordinary &= np.isfinite(deviances)

    selected = np.flatnonzero(model.coefficients(np.array([lam]))[0].slopes)
    # A group's fixed effect adds nothing to the distances of the others.
    n_selected = int(np.count_nonzero(~deletions.rests_on_set(selected).any(axis=0)))
    scale = _distance_scale(model, deviances[is_ordinary], n_selected)
    return OrdinaryCases(is_ordinary, linear, resid, scale)


def ordinary_cases_of_data(model: Model, lam: float, deletions: Deletions) -> OrdinaryCases:
    """`ordinary_cases`, with the held-out predictions of a fit without the most influential set.

    A real outlier pulls on the fit without any other case, and would pass for a pattern in their
    residuals. It pulls on their distances too, so the divisor of those stays as it is.
    """
    cases = ordinary_cases(model, lam, deletions)
    if np.isnan(cases.distance_scale):
        return cases
    sets = deletions.sets
    most_influential = int(np.nanargmax(deletions.change))
    kept = kept_rows(model.problem, sets[most_influential])
    other_sets = sets.take(complement(len(sets), np.array([most_influential])))
    if len(kept) - other_sets.largest < limits.MIN_ROWS:
        return cases
    try:
        without_set = trimmed(model.fresh, model.problem, sets[most_influential], model.executor)
        others = without_set.delete(Sets(other_sets.start, kept.searchsorted(other_sets.rows)), lam)
    except LassoInfError:
        return cases

    is_known = np.isfinite(others.press)
    rows = other_sets.rows[is_known]
    cases.linear[rows] = others.linear[is_known]
    cases.resid[rows] = others.press[is_known]
    return cases


def _distance_scale(model: Model, deviances: Floats, n_selected: int) -> float:
    """The mean of the deviances, winsorised so that outliers do not hide each other.

    In tall data a distance also grows with the number of selected columns, and draws select more
    than the data do, since the fit's chance columns are signal in them. So that is a factor too.
    In wide data the number swings too widely to divide by. For binary outcomes the factor is not
    needed, and doubles the rate of false flags.
    """
    if len(deviances) == 0:
        return np.nan
    scale = max(float(np.minimum(deviances, _cap(deviances)).mean()), model.noise)
    problem = model.problem
    n_penalised = int(np.count_nonzero(problem.penalty_factor))
    if is_tall(len(problem.y), n_penalised) and not model.loss.is_binary(problem):
        scale *= n_selected + limits.UNSEEN_COLUMNS
    return scale if 0 < scale < np.inf else np.nan


def _cap(values: Floats) -> float:
    """The largest value that is not winsorised."""
    n_winsorised = max(limits.WINSORISED_SHARE * len(values), limits.FEWEST_WINSORISED)
    n_winsorised = int(min(n_winsorised, limits.MOST_WINSORISED_SHARE * len(values)))
    return float(np.sort(values)[-1 - n_winsorised])

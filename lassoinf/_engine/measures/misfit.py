"""Whether the simulated responses are like the data, in the ways that bear on the largest distance.

The error rate of calibrated flags rests on that. Each statistic here is taken from the held-out
residuals of the ordinary cases, in units of their standard deviations under the law. So a single
influential case or group, which is what a flag is for, does not count against the law.

    tails     the kurtosis of those residuals
    serial    1 plus the correlation of neighbouring rows within a group
    slopes    for each selected column, and for the fit, the sum over the sets of their squared
              scores. That is the meat of the sandwich variance. Slopes that differ by group,
              serial correlation, and a variance that changes along a column all raise it
"""

from enum import Enum, auto

import numpy as np

from lassoinf._core import limits
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats
from lassoinf._engine.interface import Deletions, Model
from lassoinf._engine.measures.held_out import OrdinaryCases
from lassoinf._engine.measures.law import CleanLaw


class Misfit(Enum):
    """A way in which the data differ from the draws, and that brings false flags."""

    TAILS = auto()
    SERIAL = auto()
    SLOPES = auto()


def directions(model: Model, lam: float, deletions: Deletions) -> Floats:
    """(n, k) the fit and its leading columns, centred, and within groups under fixed effects."""
    problem = model.problem
    slopes = model.coefficients(np.array([lam]))[0].slopes
    # Fixed effects are left out: no other case determines them.
    is_shared = ~deletions.rests_on_set(np.arange(len(slopes))).any(axis=0)
    selected = np.flatnonzero((slopes != 0) & is_shared)
    effects = np.abs(slopes[selected]) * problem.deviations(selected)
    leading = selected[np.argsort(-effects, kind="stable")[: limits.MISFIT_COLUMNS]]

    X = np.column_stack([problem.X[:, selected] @ slopes[selected], problem.X[:, leading]])
    X -= X.mean(axis=0)
    if deletions.are_within_groups:
        sets = deletions.sets
        X[sets.rows] -= (sets.sum(X[sets.rows]) / sets.sizes[:, None])[sets.owners]
    return X


def misfit_statistics(sets: Sets, cases: OrdinaryCases, law: CleanLaw, X: Floats) -> Floats:
    """The logs of `tails`, of `serial`, and then of `slopes` for each of the `directions` X."""
    is_ordinary, linear, resid, _ = cases
    with np.errstate(all="ignore"):
        standardised = np.where(is_ordinary, resid / law.deviations(linear), 0.0)
        variance = np.mean(standardised**2)
        kurtosis = np.mean(standardised**4) / variance**2
        in_sets = standardised[sets.rows]
        neighbours = (in_sets[:-1] * in_sets[1:])[np.diff(sets.owners) == 0]
        serial = 1 + neighbours.sum() / (len(neighbours) * variance)
        scores = sets.sum((X * standardised[:, None])[sets.rows])
        meat = (scores**2).sum(axis=0) / (variance * (X[is_ordinary] ** 2).sum(axis=0))
        return np.log(np.append([kurtosis, serial], meat))


def misfits(of_data: Floats, of_draws: Floats) -> list[Misfit]:
    """The ways in which the data's statistics stand out from those of the draws, a row for each."""
    everyone = np.vstack([of_data, of_draws])
    by_misfit = zip(Misfit, np.split(everyone, [1, 2], axis=1), strict=True)
    return [misfit for misfit, statistics in by_misfit if _first_stands_out(statistics)]


def _first_stands_out(statistics: Floats) -> bool:
    """Whether the largest excess in the first row is far beyond that in the others."""
    from scipy.special import stdtrit

    statistics = statistics[:, np.isfinite(statistics[0])]
    is_complete = np.isfinite(statistics).all(axis=1)
    statistics = statistics[is_complete]
    if statistics.shape[1] == 0 or len(statistics) < limits.FEWEST_FOR_A_Z_SCORE:
        return False
    excess = statistics - np.median(statistics[1:], axis=0)
    largest = excess.max(axis=1)
    of_draws = largest[1:]
    # This is the prediction limit for one more value of a normal sample.
    n_draws = len(of_draws)
    reach = stdtrit(n_draws - 1, limits.MISFIT_LEVEL) * np.sqrt(1 + 1 / n_draws)
    far_beyond = largest[0] > of_draws.mean() + reach * of_draws.std(ddof=1)
    # In a large sample, a difference too small to matter would stand out too.
    return bool(far_beyond and largest[0] > np.log(limits.MISFIT_RATIO))

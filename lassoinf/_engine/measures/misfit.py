"""Whether the simulated responses are like the data, in the ways that bear on the largest distance.

The error rate of calibrated flags rests on that. Each statistic here is taken from the held-out
residuals of the ordinary cases, in units of their standard deviations under the law. So a single
influential case or group, which is what a flag is for, does not count against the law.

    tails     the kurtosis of those residuals
    slopes    for each selected column, and for the fit, the sum over the sets of their squared
              scores. That is the meat of the sandwich variance. Slopes that differ by group,
              serial correlation, and a variance that changes along a column all raise it
"""

from enum import Enum, auto

import numpy as np

from lassoinf._core import limits
from lassoinf._core.types import Floats
from lassoinf._engine.interface import Deletions, Model
from lassoinf._engine.measures.held_out import ordinary_cases
from lassoinf._engine.measures.law import CleanLaw


class Misfit(Enum):
    """A way in which the data differ from the draws, and that brings false flags."""

    TAILS = auto()
    SLOPES = auto()


def directions(model: Model, lam: float, deletions: Deletions) -> Floats:
    """(n, k) the fit and its leading columns, less what the unpenalised terms fit of them."""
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


def misfit_statistics(
    model: Model, lam: float, deletions: Deletions, law: CleanLaw, X: Floats
) -> Floats:
    """The logs of the statistic of the tails, and then of those of the `directions` X."""
    sets = deletions.sets
    is_ordinary, linear, resid = ordinary_cases(model, lam, deletions)
    with np.errstate(all="ignore"):
        standardised = np.where(is_ordinary, resid / law.deviations(linear), 0.0)
        variance = np.mean(standardised**2)
        kurtosis = np.mean(standardised**4) / variance**2
        scores = sets.sum((X * standardised[:, None])[sets.rows])
        meat = (scores**2).sum(axis=0) / (variance * (X[is_ordinary] ** 2).sum(axis=0))
        return np.log(np.append(kurtosis, meat))


def misfits(of_data: Floats, of_draws: Floats) -> list[Misfit]:
    """The ways in which the data's statistics stand out from those of the draws, a row for each."""
    everyone = np.vstack([of_data, of_draws])
    found = []
    for misfit, statistics in (Misfit.TAILS, everyone[:, :1]), (Misfit.SLOPES, everyone[:, 1:]):
        if _first_stands_out(statistics):
            found.append(misfit)
    return found


def _first_stands_out(statistics: Floats) -> bool:
    """Whether the largest excess in the first row is far beyond that in the others."""
    statistics = statistics[:, np.isfinite(statistics[0])]
    is_complete = np.isfinite(statistics).all(axis=1)
    statistics = statistics[is_complete]
    if statistics.shape[1] == 0 or len(statistics) < limits.FEWEST_FOR_A_Z_SCORE:
        return False
    excess = statistics - np.median(statistics[1:], axis=0)
    largest = excess.max(axis=1)
    far_beyond = largest[0] > largest[1:].mean() + limits.MISFIT_Z_SCORE * largest[1:].std(ddof=1)
    # In a large sample, a difference too small to matter would stand out too.
    return bool(far_beyond and largest[0] > np.log(limits.MISFIT_RATIO))

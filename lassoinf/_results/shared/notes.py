"""Whether a fit calls for a note, in a warning or a summary.

Each function returns a list with that note, which is empty if there is nothing to say.
"""

from lassoinf._core.errors import warn
from lassoinf._core.problem import Problem
from lassoinf._engine.measures.collinear import collinear_sets, interpolates
from lassoinf._presentation import words
from lassoinf._results.shared.state import FitState


class DataWarning:
    """The warning about a fault in the data. All fits of one model share it, and give it once."""

    def __init__(self) -> None:
        self._given = False

    def give_once(self, fit: FitState) -> None:
        if self._given:
            return
        faults = constant_response(fit.problem) + not_unique(fit)
        if faults:
            self._given = True
            warn(*faults)


def constant_response(problem: Problem) -> list[str]:
    """The intercept fits a response exactly if neither it nor the offset varies."""
    y_is_constant = problem.y.min() == problem.y.max()
    if problem.intercept and y_is_constant and problem.offset.min() == problem.offset.max():
        return [words.model.CONSTANT_RESPONSE]
    return []


def binary_response(problem: Problem) -> list[str]:
    """Least squares on a response of 0s and 1s may have been meant as a logistic regression."""
    y = problem.y
    # The first value alone rules out most responses, and saves a pass over them.
    if problem.family != "gaussian" or y[0] not in (0, 1):
        return []
    zeros = y == 0
    ones = y == 1
    if (zeros | ones).all() and zeros.any() and ones.any():
        return [words.model.binary_response(problem.response_name)]
    return []


def not_unique(fit: FitState) -> list[str]:
    """Other coefficients may fit as well, if columns are collinear or the fit interpolates."""
    if not fit.model.maybe_not_unique(fit.lam):
        return []
    if fit.lam == 0 and interpolates(fit.model):
        return [words.model.INTERPOLATES]
    names = [fit.problem.names[columns] for columns in collinear_sets(fit.model, fit.lam)]
    return [words.model.not_unique(names)]


def no_variance(fit: FitState) -> list[str]:
    """Cook's distance has no scale if sigma2 is 0."""
    return [words.model.NO_VARIANCE] if fit.sigma2 == 0 else []


def unverified_path(fit: FitState) -> list[str]:
    """The path of a nearly singular design ends before it reaches λ = 0."""
    last_knot = fit.model.penalties.unverified_below()
    return [words.model.path_ends(last_knot)] if last_knot else []

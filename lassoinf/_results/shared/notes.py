"""What warnings and summaries say about a result that needs care."""

from lassoinf._core.caveats import Caveat
from lassoinf._core.messages import count, mention, show
from lassoinf._core.problem import Problem
from lassoinf._core.types import Ints

NO_VARIANCE = (
    "sigma2 is 0: the response is constant or is fitted without error. Cook's distance, its "
    "threshold and studentised residuals divide by sigma2, so they are NaN. Flags do not need it. "
    "Pass sigma2= to the fit to set the scale yourself."
)
CONSTANT = (
    "The response is constant, so there is nothing to explain and no case has any influence. "
    "Check the response and the rows used."
)
INTERPOLATES = (
    "At lam = 0 this model fits every case exactly, as many other coefficients would, so they are "
    "not unique. These are the limit of the Lasso path, and have the least L1 norm."
)
_CAVEATS = {
    Caveat.UNDETERMINED: "leaves an unpenalised coefficient undetermined, so {consequence}.",
    Caveat.NOT_UNIQUE: "may have a solution that is not unique, because some columns are collinear "
    "on the other cases only. This is one optimal solution, and others would give other "
    "leave-out residuals and distances.",
    Caveat.COLLINEAR: "may give inaccurate results, because some columns are nearly collinear: too "
    "nearly for floating point at this penalty. Use a larger penalty, or remove near copies.",
    Caveat.WEIGHTS: "may give inaccurate results, because the weights are so unequal that the "
    "light cases are lost to rounding beside the heavy ones. Make the weights less extreme.",
    Caveat.NO_NOISE: "may give inaccurate results, because there is so little noise that the "
    "residuals are near the rounding in the response.",
    Caveat.ONE_CLASS: "leaves only one class, or no count above 0, so {consequence}.",
    Caveat.SEPARATED: "leaves no finite solution, because of separation by unpenalised terms, so "
    "{consequence}.",
    Caveat.UNSOLVED: "gives no solution that could be verified in floating point, so "
    "{consequence}. Use a larger penalty, or remove near copies and gross outliers.",
}


def caveat_note(caveat: Caveat, which: str, consequence: str) -> str:
    """Why deleting `which` needs care. The `consequence` is that of a missing solution."""
    return f"Deleting {which} " + _CAVEATS[caveat].format(consequence=consequence)


def not_unique_note(problem: Problem, related: list[Ints]) -> str:
    """With the sets of columns that are collinear, the smallest first."""
    sets = "; ".join(mention(problem.names[some]) for some in sorted(related, key=len)[:3])
    sets += f"; and {count(len(related) - 3, 'more set')}" if len(related) > 3 else ""
    return (
        "The coefficients may not be unique, because some columns are duplicated or collinear"
        f"{f' ({sets})' if sets else ''}. This is one optimal solution; all have the same fitted "
        "values."
    )


def constant_note(problem: Problem) -> list[str]:
    """A note, if the response does not vary."""
    flat = problem.y.min() == problem.y.max() and problem.offset.min() == problem.offset.max()
    return [CONSTANT] if flat and problem.intercept else []


def two_values_note(problem: Problem) -> list[str]:
    """A note, if least squares is fitted to a response of 0s and 1s."""
    y = problem.y
    if problem.family != "gaussian" or y[0] not in (0, 1) or not ((y == 0) | (y == 1)).all():
        return []
    note = (
        f"The response {show(problem.response_name)} has only the values 0 and 1, and is fitted by "
        'least squares. For logistic regression, pass family="binomial".'
    )
    return [note] if y.min() < y.max() else []


def end_note(lam: float) -> str:
    return (
        f"The path ends at lam={lam:.4g}. Below that the design is too close to singular to verify "
        "it, so fractions refer to the norm there."
    )

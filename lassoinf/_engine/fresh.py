"""Fresh fits: the same kind of model, fitted from the start to other cases or another response.

A deletion holds λ and the columns' scales at their full-data values. A fresh fit standardises
again, as a user would who had only those data. Trimming, the folds of cross-validation and
simulated data sets all need fresh fits, and often hundreds of them.
"""

from collections.abc import Callable

from lassoinf._core.caveats import NoSolution
from lassoinf._core.problem import Problem
from lassoinf._core.sets import complement
from lassoinf._core.types import Ints
from lassoinf._engine.interface import Model
from lassoinf._runtime.chunks import blocks, chunk_size
from lassoinf._runtime.executor import Executor

#: Makes a model of the same kind from other data. It is what `Model.fresh` returns.
Fresh = Callable[[Problem, Executor], Model]

# The constants below change only how the work is shared out.

#: A fresh fit takes about as long as this many flops for each unit of n·p·min(n, p).
_FIT_FLOPS = 20
#: However small it is, its Python code takes about as long as this many flops more.
_OVERHEAD_FLOPS = 8e7
#: A fit by Newton's method, with its path or its deletions, takes about this many times as long.
_NEWTON_FACTOR = 10
#: From this many flops for all its deletions, a fit by Newton's method is mostly in compiled code.
_THREADED_FLOPS = 2e8


def kept_rows(problem: Problem, removed: Ints) -> Ints:
    """The positions of the rows that are not `removed`, in order."""
    return complement(len(problem.y), removed)


def without(problem: Problem, removed: Ints) -> Problem:
    """The problem on the other rows. If none is removed, nothing is copied."""
    if len(removed) == 0:
        return problem
    return problem.take(kept_rows(problem, removed))


def trimmed(fresh: Fresh, problem: Problem, removed: Ints, executor: Executor) -> Model:
    """A fresh fit to the other rows."""
    try:
        return fresh(without(problem, removed), executor)
    except NoSolution as error:
        raise NoSolution(error.caveat, f"The fit fails after trimming. {error}") from None


def chunks_of_fits(model: Model, count: int, fits_per_job: int = 1) -> list[slice]:
    """Cut `count` jobs into chunks for an executor. Each job fits a model like this one."""
    n, p = model.problem.X.shape
    fit_flops = _FIT_FLOPS * n * p * min(n, p) + _OVERHEAD_FLOPS
    if not model.compiled:
        fit_flops *= _NEWTON_FACTOR
    return blocks(count, chunk_size(count, fits_per_job * fit_flops))


def gains_from_threads(model: Model, lam: float) -> bool:
    """Whether fresh fits should run side by side.

    Fits that spend most of their time in Python would only queue for the interpreter's lock.
    """
    if model.compiled:
        return True
    deletion_flops = model.flops(1, lam) * len(model.problem.y)
    return deletion_flops > _THREADED_FLOPS

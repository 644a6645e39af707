"""Fresh fits of a model's kind: without some cases, and in chunks."""

from collections.abc import Callable

import numpy as np

from lassoinf._core.caveats import NoSolution
from lassoinf._core.problem import Problem
from lassoinf._core.types import Ints
from lassoinf._engine.interface import Model
from lassoinf._runtime.chunks import blocks, chunk_size
from lassoinf._runtime.executor import Executor

#: Makes a model of the same family from other data: `Model.fresh`.
Fresh = Callable[[Problem, Executor], Model]
# A fresh fit takes as long as this many flops for each of n·p·min(n, p), and at least the second.
_FIT_FLOPS = 20
_LEAST_FIT_FLOPS = 8e7
# From this many flops for all its deletions, a fit by Newton's method is mostly in compiled code.
_THREADED_FLOPS = 2e8


def chunks_of_fits(problem: Problem, count: int, each: int = 1) -> list[slice]:
    """`count` jobs of `each` fresh fits, in chunks."""
    n, p = problem.X.shape
    flops = each * (_FIT_FLOPS * n * p * min(n, p) + _LEAST_FIT_FLOPS)
    return blocks(count, chunk_size(count, flops))


def gains_from_threads(model: Model, lam: float) -> bool:
    """Whether fresh fits should run side by side. Fits that are mostly Python would only queue."""
    return model.compiled or model.flops(1, lam) * len(model.problem.y) > _THREADED_FLOPS


def kept_rows(problem: Problem, removed: Ints) -> Ints:
    return np.delete(np.arange(len(problem.y)), removed)


def without(problem: Problem, removed: Ints) -> Problem:
    return problem.take(kept_rows(problem, removed)) if len(removed) else problem


def trimmed(fresh: Fresh, problem: Problem, removed: Ints, executor: Executor) -> Model:
    try:
        return fresh(without(problem, removed), executor)
    except NoSolution as error:
        raise NoSolution(error.caveat, f"The fit fails after trimming. {error}") from None

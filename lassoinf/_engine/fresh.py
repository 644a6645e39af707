"""Fresh fits of a model's kind: without some cases, and in chunks."""

from collections.abc import Callable

import numpy as np

from lassoinf._core.caveats import NoSolution
from lassoinf._core.problem import Problem
from lassoinf._core.types import Ints
from lassoinf._engine.interface import Model
from lassoinf._runtime.executor import Executor, blocks

#: Makes a model of the same family from other data: `Model.fresh`.
Fresh = Callable[[Problem, Executor], Model]
# What a chunk may cost and stay short, and what even the smallest fit costs.
_CHUNK_FLOPS = 2e8
_LEAST_FLOPS = 4e6


def chunks_of_fits(problem: Problem, count: int, each: int = 1) -> list[slice]:
    """`count` jobs of `each` fresh fits, in chunks that are short enough for Ctrl-C."""
    n, p = problem.X.shape
    return blocks(count, _CHUNK_FLOPS / (each * (n * p * min(n, p) + _LEAST_FLOPS)))


def gains_from_threads(model: Model, lam: float) -> bool:
    """Small fits by Newton's method are mostly Python, so their threads wait for each other."""
    return model.piecewise or model.flops(1, lam) * len(model.problem.y) > _CHUNK_FLOPS


def kept_rows(problem: Problem, removed: Ints) -> Ints:
    return np.delete(np.arange(len(problem.y)), removed)


def without(problem: Problem, removed: Ints) -> Problem:
    return problem.take(kept_rows(problem, removed)) if len(removed) else problem


def trimmed(fresh: Fresh, problem: Problem, removed: Ints, executor: Executor) -> Model:
    try:
        return fresh(without(problem, removed), executor)
    except NoSolution as error:
        raise NoSolution(error.caveat, f"The fit fails after trimming. {error}") from None

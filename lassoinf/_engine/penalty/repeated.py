"""K-fold cross-validation on many random splits, in chunks of folds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from lassoinf._engine.interface import Model, NoSolution
from lassoinf._engine.penalty import crossval
from lassoinf._engine.penalty.crossval import CvCurve, FoldErrors, Fresh, Grid
from lassoinf._engine.penalty.scales import lams_at_fractions
from lassoinf._intake.problem import Problem
from lassoinf._runtime.executor import Executor, blocks
from lassoinf._runtime.progress import Progress
from lassoinf._types import Floats, Ints

# What a chunk may cost and stay short, and what even the smallest fit costs.
_CHUNK_FLOPS = 2e8
_LEAST_FLOPS = 4e6


def split_seeds(seed: int, repeats: int) -> list[int]:
    """A seed for each split. Runs with different seeds share none, but for chance."""
    return [int(word) for word in np.random.SeedSequence(seed).generate_state(repeats)]


@dataclass(frozen=True, eq=False)
class Splitter:
    """Splits rows of a problem into `folds`, over `fractions` or else over glmnet's grid."""

    fresh: Fresh
    problem: Problem
    executor: Executor
    folds: int
    fractions: Floats | None

    def run(
        self, removed: Ints, seeds: Sequence[int], progress: Progress
    ) -> tuple[Model, list[CvCurve]]:
        """A fresh model without the rows `removed`, and its curve on the split of each seed."""
        model = trimmed(self.fresh, self.problem, removed, replace(self.executor, progress=False))
        if self.fractions is None:
            lams = crossval.default_grid(model)
            grid = crossval.glmnet_grid(model, lams)
        else:
            grid = partial(lams_at_fractions, fractions=self.fractions)
            lams = grid(model)
        # Chunks hold folds, not whole splits, so that Ctrl-C is prompt on large problems too.
        jobs = [(seed, k) for seed in seeds for k in range(self.folds)]
        n, p = model.problem.X.shape
        parts = blocks(len(jobs), _CHUNK_FLOPS / (n * p * min(n, p) + _LEAST_FLOPS))
        chunks = self.executor.map(
            _fit_folds,
            (self.problem, removed, self.folds, self.fresh, grid),
            [jobs[part] for part in parts],
            lambda errors: progress.advance(len(errors) / self.folds),
        )
        errors = list(chain.from_iterable(chunks))
        starts = range(0, len(jobs), self.folds)
        return model, [crossval.pool(lams, errors[i : i + self.folds]) for i in starts]


def trimmed(fresh: Fresh, problem: Problem, removed: Ints, executor: Executor) -> Model:
    try:
        return fresh(_without(problem, removed), executor)
    except NoSolution as error:
        raise NoSolution(error.caveat, f"The fit fails after trimming. {error}") from None


def _without(problem: Problem, removed: Ints) -> Problem:
    return problem.take(np.delete(np.arange(len(problem.y)), removed)) if len(removed) else problem


def _fit_folds(
    problem: Problem,
    removed: Ints,
    folds: int,
    fresh: Fresh,
    grid: Grid,
    jobs: list[tuple[int, int]],
) -> list[FoldErrors]:
    problem, executor = _without(problem, removed), Executor(1, progress=False)
    split = partial(crossval.random_folds, len(problem.y), folds)
    return [
        crossval.fold_errors(fresh, problem, split(seed), k, grid, executor) for seed, k in jobs
    ]

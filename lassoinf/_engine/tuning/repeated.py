"""K-fold cross-validation on many random splits, in chunks of folds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from lassoinf._core.problem import Problem
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.cv_curve import CvCurve
from lassoinf._engine.fresh import Fresh, chunks_of_fits, kept_rows, trimmed, without
from lassoinf._engine.interface import Model
from lassoinf._engine.tuning import crossval
from lassoinf._engine.tuning.crossval import FoldErrors, FoldGrid
from lassoinf._engine.tuning.rules import Folds
from lassoinf._runtime.executor import INNER, Executor
from lassoinf._runtime.progress import Progress


def split_seeds(seed: int, repeats: int) -> list[int]:
    """A seed for each split. Runs with different seeds share none, but for chance."""
    return [int(word) for word in np.random.SeedSequence(seed).generate_state(repeats)]


@dataclass(frozen=True, eq=False)
class Splitter:
    """Splits rows of a problem into `folds`, over `fractions` or else over glmnet's grid."""

    fresh: Fresh
    problem: Problem
    executor: Executor
    folds: Folds  # whose seed plays no part
    fractions: Floats | None

    def run(
        self, removed: Ints, seeds: Sequence[int], progress: Progress
    ) -> tuple[Model, list[CvCurve]]:
        """A fresh model without the rows `removed`, and its curve on the split of each seed."""
        model = trimmed(self.fresh, self.problem, removed, replace(self.executor, progress=False))
        if self.fractions is None:
            lams = model.penalties.glmnet_grid()
            grid = crossval.glmnet_grid(model, lams)
        else:
            grid = partial(_lams_at_fractions, self.fractions)
            lams = grid(model)
        # Chunks hold folds, not whole splits, so that Ctrl-C is prompt on large problems too.
        folds = self.folds.take(kept_rows(self.problem, removed))
        count = int(folds.codes(len(model.problem.y)).max()) + 1
        jobs = [(seed, k) for seed in seeds for k in range(count)]
        parts = chunks_of_fits(model.problem, len(jobs))
        chunks = self.executor.map(
            _fit_folds,
            (self.problem, removed, folds, self.fresh, grid),
            [jobs[part] for part in parts],
            lambda errors: progress.advance(len(errors) / count),
        )
        errors = list(chain.from_iterable(chunks))
        starts = range(0, len(jobs), count)
        return model, [crossval.pool(lams, errors[i : i + count]) for i in starts]


def _lams_at_fractions(fractions: Floats, model: Model) -> Floats:
    return model.penalties.lams_at_fractions(fractions)


def _fit_folds(
    problem: Problem,
    removed: Ints,
    folds: Folds,
    fresh: Fresh,
    grid: FoldGrid,
    jobs: list[tuple[int, int]],
) -> list[FoldErrors]:
    problem = without(problem, removed)
    splits = {seed: replace(folds, seed=seed).codes(len(problem.y)) for seed in dict(jobs)}
    return [crossval.fold_errors(fresh, problem, splits[seed], k, grid, INNER) for seed, k in jobs]

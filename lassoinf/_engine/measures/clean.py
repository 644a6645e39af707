"""Clean responses simulated from a fit, on the same design and at the same penalty."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.caveats import NoSolution
from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats
from lassoinf._engine.fresh import Fresh, chunks_of_fits, gains_from_threads
from lassoinf._engine.interface import Deletions, Model
from lassoinf._engine.losses import loss_of
from lassoinf._runtime.executor import INNER

#: What is kept of the model of one simulated response, at the penalty.
Statistic = Callable[[Model, float], Floats]


class _Law(NamedTuple):
    lam: float
    linear: Floats
    sigma2: float
    seed: int


@dataclass(frozen=True, eq=False)
class Simulation:
    model: Model
    lam: float
    linear: Floats  # the linear predictor of the draws
    sigma2: float
    seed: int

    def run(self, statistic: Statistic, draws: int, cost: int = 1) -> list[Floats]:
        """The statistic of each draw that has a finite fit. It costs about `cost` fits."""
        model = self.model
        law = _Law(self.lam, self.linear, self.sigma2, self.seed)
        chunks = [range(draws)[part] for part in chunks_of_fits(model.problem, draws, cost)]
        with model.executor.task("Simulating clean data", len(chunks)) as progress:
            shared = (model.problem, model.fresh, law, statistic)
            threaded = gains_from_threads(model, self.lam)
            found = model.executor.map(
                _draw, shared, chunks, lambda _: progress.advance(1), threaded
            )
        return list(chain.from_iterable(found))


def _draw(
    problem: Problem, fresh: Fresh, law: _Law, statistic: Statistic, numbers: range
) -> list[Floats]:
    found = []
    for number in numbers:
        # The spawn key keeps the noise apart from that of data made with the same seed.
        rng = np.random.default_rng(np.random.SeedSequence(law.seed, spawn_key=(1, number)))
        y = loss_of(problem).draw(rng, law.linear, law.sigma2)
        try:
            model = fresh(replace(problem, y=y), INNER)
            found.append(statistic(model, law.lam))
        except NoSolution:  # The data have a finite fit, so they are compared with draws that do.
            continue
    return found


def spread(deletions: Deletions, noise: float) -> float:
    """The mean leave-out deviance of the cases, but for those of the most influential set.

    Distances over it hardly depend on the dispersion, which is not known.
    """
    sets, known = deletions.sets, ~deletions.undetermined
    if known.sum() < 2:
        return np.nan
    known[np.nanargmax(deletions.change)] = False
    loss = sets.sum(deletions.problem.weights[sets.rows] * deletions.deviance)
    return max(float(loss[known].sum() / sets.sizes[known].sum()), noise) or np.nan


def _ordered(sets: Sets, model: Model, lam: float) -> Floats:
    deletions = model.delete(sets, lam)
    return -np.sort(-deletions.change / spread(deletions, model.noise))[: limits.KEPT_RANKS]


def ordered_distances(simulation: Simulation, sets: Sets, draws: int) -> Floats:
    """(draws, ranks) changes over their `spread`, from the largest down, and NaN for none."""
    found = np.reshape(
        simulation.run(partial(_ordered, sets), draws), (-1, min(len(sets), limits.KEPT_RANKS))
    )
    return found[~np.isnan(found[:, 0])]

"""Clean responses simulated from a fit, on the same design and at the same penalty.

This is a parametric bootstrap. The distances in its draws show how influential the most
influential cases are when the model is right, and so give flags an error rate. The true dispersion
is unknown, so in the data and in each draw the distances are divided by an estimate, `dispersion`.
"""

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

#: From the model of one simulated response and the penalty, the numbers that are kept of it.
Statistic = Callable[[Model, float], Floats]

#: The random stream of the draws. Users often make their data from the same seed, and without a
#: stream of their own the draws would repeat those data's noise.
_STREAM = 1


class _DrawSettings(NamedTuple):
    """A `Simulation` without its fitted model, which is too large to send to a cluster."""

    fresh: Fresh
    lam: float
    linear: Floats
    sigma2: float
    seed: int


@dataclass(frozen=True, eq=False)
class Simulation:
    """Draws responses for a model's design, and fits each of them afresh."""

    model: Model
    #: The penalty at which each draw is fitted.
    lam: float
    #: (n,) the true linear predictor of the draws.
    linear: Floats
    #: Their true dispersion.
    sigma2: float
    seed: int

    def run(self, statistic: Statistic, draws: int, fits_per_draw: int = 1) -> list[Floats]:
        """The statistic of each draw that has a finite fit.

        `fits_per_draw` is about what the statistic costs. It only sizes the chunks.
        """
        model = self.model
        settings = _DrawSettings(model.fresh, self.lam, self.linear, self.sigma2, self.seed)
        parts = chunks_of_fits(model.problem, draws, fits_per_draw)
        chunks = [range(draws)[part] for part in parts]
        with model.executor.task("Simulating clean data", len(chunks)) as progress:
            statistics_by_chunk = model.executor.map(
                _simulate_chunk,
                (model.problem, settings, statistic),
                chunks,
                lambda _: progress.advance(1),
                threaded=gains_from_threads(model, self.lam),
            )
        return list(chain.from_iterable(statistics_by_chunk))


def _simulate_chunk(
    problem: Problem, settings: _DrawSettings, statistic: Statistic, draws: range
) -> list[Floats]:
    statistics = []
    for draw in draws:
        # Each draw has a generator of its own, so it does not matter which chunk holds it.
        seed = np.random.SeedSequence(settings.seed, spawn_key=(_STREAM, draw))
        y = loss_of(problem).draw(np.random.default_rng(seed), settings.linear, settings.sigma2)
        try:
            model = settings.fresh(replace(problem, y=y), INNER)
            statistics.append(statistic(model, settings.lam))
        except NoSolution:
            # The data have a finite fit, so they are compared only with draws that have one.
            continue
    return statistics


def dispersion(deletions: Deletions, noise: float) -> float:
    """An estimate of the dispersion: the mean held-out deviance of the cases.

    The most influential set takes no part, or an outlier would raise the divisor of its own
    distance. The estimate is at least `noise`, and is NaN where it would be 0.
    """
    sets = deletions.sets
    counted = ~deletions.undetermined
    if counted.sum() < 2:
        return np.nan
    most_influential = np.nanargmax(deletions.change)
    counted[most_influential] = False

    set_deviances = sets.sum(deletions.problem.weights[sets.rows] * deletions.deviance)
    mean_deviance = float(set_deviances[counted].sum() / sets.sizes[counted].sum())
    dispersion = max(mean_deviance, noise)
    return dispersion if dispersion > 0 else np.nan


def ordered_distances(simulation: Simulation, sets: Sets, draws: int) -> Floats:
    """(draws, ranks) the sets' changes over their `dispersion` in each draw, from the largest down.

    Sets without a solution come last, as NaN. A draw that has only those is left out.
    """
    n_ranks = min(len(sets), limits.KEPT_RANKS)
    by_draw = simulation.run(partial(_largest_distances, sets), draws)
    distances = np.reshape(by_draw, (-1, n_ranks))
    has_distances = ~np.isnan(distances[:, 0])
    return distances[has_distances]


def _largest_distances(sets: Sets, model: Model, lam: float) -> Floats:
    deletions = model.delete(sets, lam)
    distances = deletions.change / dispersion(deletions, model.noise)
    # Reversing a rising order would put NaN first.
    return -np.sort(-distances)[: limits.KEPT_RANKS]

"""Clean responses simulated from a fit, on the same design and at the same penalty.

This is a parametric bootstrap. The distances in its draws show how influential the most
influential cases are when nothing is wrong, and so give flags an error rate. The size of all
the distances depends on the noise and on how many columns are selected. So in the data and in each
draw they are divided by their own `distance_scale`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from lassoinf._core import limits
from lassoinf._core.caveats import NoSolution
from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.fresh import Fresh, chunks_of_fits, gains_from_threads
from lassoinf._engine.interface import Deletions, Model
from lassoinf._engine.losses.counts import CountLoss
from lassoinf._engine.losses.loss import GroupEffects, Loss
from lassoinf._engine.measures import misfit
from lassoinf._engine.measures.count_law import fit_count_law
from lassoinf._engine.measures.held_out import OrdinaryCases, ordinary_cases, ordinary_cases_of_data
from lassoinf._engine.measures.law import CleanLaw, LawSummary
from lassoinf._engine.measures.normal_law import fit_normal_law
from lassoinf._runtime.executor import INNER

#: From the model of one simulated response and the penalty, the numbers that are kept of it.
Statistic = Callable[[Model, float], Floats]

#: The random stream of the draws. Users often make their data from the same seed, and without a
#: stream of their own the draws would repeat those data's noise.
_STREAM = 1


def clean_law(
    model: Model,
    lam: float,
    deletions: Deletions,
    ordinary: OrdinaryCases,
    groups: Ints | None,
    student: bool,
) -> CleanLaw:
    """The law of clean responses about the fit at `lam`, from deleting its cases or `groups`."""
    loss = model.loss
    linear = model.linear(lam)
    are_single = groups is None
    if deletions.are_within_groups:
        groups = None  # Their fixed effects would absorb any shared effect.

    if loss.least_squares:
        # The error in predicting a whole group is largely shared, and counts towards its effect.
        leverage = model.one_step(lam).leverage if are_single else np.zeros(len(linear))
        sigma2 = model.variance.sigma2
        return fit_normal_law(linear, sigma2, loss.weights, groups, ordinary, leverage, student)
    if isinstance(loss, CountLoss):
        of_trials = loss.of_trials(model.problem)
        return fit_count_law(of_trials, linear, groups, ordinary)
    if groups is None:
        return _ModelLaw(loss, linear)
    effects = loss.group_effects(linear, groups, np.flatnonzero(ordinary.is_ordinary))
    return _ModelLaw(loss, linear, groups, effects)


@dataclass(frozen=True, eq=False)
class _ModelLaw:
    """A `CleanLaw` that takes the model at its word, but for a normal effect of each group."""

    loss: Loss
    linear: Floats
    groups: Ints | None = None
    effects: GroupEffects | None = None

    def draw(self, rng: Generator) -> Floats:
        if self.groups is None or self.effects is None:
            return self.loss.draw(rng, self.linear, np.ones(len(self.linear)))
        of_groups = rng.normal(0, self.effects.deviation, self.groups.max() + 1)
        return self.effects.draw(rng, of_groups[self.groups])

    def deviations(self, linear: Floats) -> Floats:
        return np.ones(len(linear))

    @property
    def summary(self) -> LawSummary:
        return LawSummary(group_deviation=self.effects.deviation if self.effects else None)


class _DrawSettings(NamedTuple):
    """A `Simulation` without its fitted model, which is too large to send to a cluster."""

    fresh: Fresh
    lam: float
    law: CleanLaw
    seed: int


@dataclass(frozen=True, eq=False)
class Simulation:
    """Draws responses for a model's design, and fits each of them afresh."""

    model: Model
    #: The penalty at which each draw is fitted.
    lam: float
    law: CleanLaw
    seed: int

    def run(self, statistic: Statistic, draws: int, fits_per_draw: int = 1) -> list[Floats]:
        """The statistic of each draw that has a finite fit.

        `fits_per_draw` is about what the statistic costs. It only sizes the chunks.
        """
        model = self.model
        settings = _DrawSettings(model.fresh, self.lam, self.law, self.seed)
        parts = chunks_of_fits(model, draws, fits_per_draw)
        chunks = [range(draws)[part] for part in parts]
        threaded = gains_from_threads(model, self.lam)
        with model.executor.task(
            "Simulating clean data", len(chunks), len(chunks), threaded
        ) as progress:
            statistics_by_chunk = model.executor.map(
                _simulate_chunk,
                (model.problem, settings, statistic),
                chunks,
                lambda _: progress.advance(1),
                threaded,
            )
        return list(chain.from_iterable(statistics_by_chunk))


def _simulate_chunk(
    problem: Problem, settings: _DrawSettings, statistic: Statistic, draws: range
) -> list[Floats]:
    statistics = []
    for draw in draws:
        # Each draw has a generator of its own, so it does not matter which chunk holds it.
        seed = np.random.SeedSequence(settings.seed, spawn_key=(_STREAM, draw))
        y = settings.law.draw(np.random.default_rng(seed))
        try:
            model = settings.fresh(problem.with_response(y), INNER)
            statistics.append(statistic(model, settings.lam))
        except NoSolution:
            # The data have a finite fit, so they are compared only with draws that have one.
            continue
    return statistics


class CleanDistances(NamedTuple):
    """What the draws say about the deletions of the data."""

    #: (draws, ranks) the sets' changes in each draw, from the largest down, at the data's scale.
    #: Sets without a solution come last, as NaN. A draw that has only those is left out.
    changes: Floats
    n_failed: int
    law: LawSummary
    misfits: list[misfit.Misfit]


def clean_distances(simulation: Simulation, deletions: Deletions, draws: int) -> CleanDistances:
    """The counterparts in clean data of the `deletions`, which are at the simulation's penalty."""
    model = simulation.model
    law = simulation.law
    X = misfit.directions(model, simulation.lam, deletions)
    n_ranks = min(len(deletions.sets), limits.KEPT_RANKS)

    by_draw = simulation.run(partial(_distances_and_misfit, deletions.sets, law, X), draws)
    cases = ordinary_cases_of_data(model, simulation.lam, deletions)
    of_data = misfit.misfit_statistics(deletions.sets, cases, law, X)
    table = np.reshape(by_draw, (-1, n_ranks + len(of_data)))
    table = table[~np.isnan(table[:, 0])]
    return CleanDistances(
        changes=table[:, :n_ranks] * cases.distance_scale,
        n_failed=draws - len(table),
        law=law.summary,
        misfits=misfit.misfits(of_data, table[:, n_ranks:]),
    )


def _distances_and_misfit(sets: Sets, law: CleanLaw, X: Floats, model: Model, lam: float) -> Floats:
    deletions = model.delete(sets, lam)
    cases = ordinary_cases(model, lam, deletions)
    distances = deletions.change / cases.distance_scale
    # Reversing a rising order would put NaN first.
    largest = -np.sort(-distances)[: limits.KEPT_RANKS]
    return np.append(largest, misfit.misfit_statistics(sets, cases, law, X))

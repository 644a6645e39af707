"""How influential sets become in clean data, as a reference for the sets found in the real data.

The best of very many sets changes the fit a good deal even if the model is right, and the more so
the larger the sets are. So the search is repeated on responses that are simulated from the fit.
"""

from functools import partial

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.interface import Model
from lassoinf._engine.measures.clean import Simulation
from lassoinf._engine.measures.held_out import ordinary_cases
from lassoinf._engine.search.influential import InfluentialSearch

#: Growing the greedy set by one size costs about as much as this many fits. It only sizes chunks.
_FITS_PER_SIZE = 10


def clean_profiles(simulation: Simulation, draws: int, sizes: Ints, groups: Sets | None) -> Floats:
    """(draws, sizes) the change in fit of each draw's greedy sets, at the data's scale.

    Clean data have little masking, so the greedy sets stand in for those of the full search.
    """
    statistic = partial(_greedy_profile, sizes, groups)
    by_draw = simulation.run(statistic, draws, fits_per_draw=_FITS_PER_SIZE * len(sizes))
    profiles = np.reshape(by_draw, (-1, len(sizes)))
    return profiles * _distance_scale(simulation.model, simulation.lam, groups)


def _greedy_profile(sizes: Ints, groups: Sets | None, model: Model, lam: float) -> Floats:
    """The change in fit of one draw's greedy set of each size, over that draw's scale."""
    # The greedy sets use no random numbers, so the seed plays no part.
    search = InfluentialSearch(model, lam, seed=0, groups=groups)
    changes = np.array([search.greedy(size).score for size in sizes.tolist()])
    has_solution = changes >= 0
    return np.where(has_solution, changes, np.nan) / _distance_scale(model, lam, groups)


def _distance_scale(model: Model, lam: float, groups: Sets | None) -> float:
    """The divisor of the distances, from the deletions of each group, or of each case."""
    sets = Sets.singles(np.arange(len(model.problem.y))) if groups is None else groups
    return ordinary_cases(model, lam, model.delete(sets, lam)).distance_scale

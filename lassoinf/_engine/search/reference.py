"""How influential sets become in clean data."""

from functools import partial

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.interface import Model
from lassoinf._engine.measures.clean import Simulation, spread
from lassoinf._engine.search.influential import Influential


def clean_profiles(simulation: Simulation, draws: int, sizes: Ints, groups: Sets | None) -> Floats:
    """(draws, sizes) changes in fit, for draws scaled to the data's `spread`.

    The sets are greedy, since clean data mask little.
    """
    found = simulation.run(partial(_profile, sizes, groups), draws, 10 * len(sizes))
    return np.reshape(found, (-1, len(sizes))) * _spread(simulation.model, simulation.lam, groups)


def _spread(model: Model, lam: float, groups: Sets | None) -> float:
    sets = groups or Sets.singles(np.arange(len(model.problem.y)))
    return spread(model.delete(sets, lam), model.noise)


def _profile(sizes: Ints, groups: Sets | None, model: Model, lam: float) -> Floats:
    finder = Influential(model, lam, 0, groups)
    scores = np.array([finder.greedy(size).score for size in sizes.tolist()])
    return np.where(scores >= 0, scores, np.nan) / _spread(model, lam, groups)

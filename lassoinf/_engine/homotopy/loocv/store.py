"""The searches over single cases, which a fit makes once and then keeps.

The default fit, its error curve and its case influence graph all read the same deleted paths.
"""

import numpy as np

from lassoinf._core.caveats import Caveats
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import TIE
from lassoinf._core.types import Floats
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.homotopy.loocv import shortcuts
from lassoinf._engine.homotopy.loocv.search import LoocvSearch
from lassoinf._engine.homotopy.penalty_range import lams_at_even_norms
from lassoinf._engine.interface import GRID_SIZE

# Below this `search_work`, following the paths again for the graph costs next to nothing.
_GRAPH_WORTH_KEEPING = 1e6
# The most numbers in a graph that is kept, unless X has more.
_GRAPH_NUMBERS = 2e7


class SearchStore:
    """Its methods are given the `Lasso`, since holding it would make a reference cycle."""

    def __init__(self) -> None:
        self._default: LoocvSearch | None = None
        self._full: LoocvSearch | None = None

    def default_search(self, lasso: Lasso) -> LoocvSearch:
        """The search that may skip penalties on a large problem."""
        if self._default is None:
            end = shortcuts.planned_end(lasso)
            self._default = LoocvSearch(lasso, _all_cases(lasso), end, _graph_lams(lasso, end))
        return self._default

    def full_search(self, lasso: Lasso) -> LoocvSearch:
        """The search of every penalty. It is the default one if that has skipped none."""
        if self._full is None:
            if self._default is not None and self._default.low == 0:
                self._full = self._default
            else:
                self._full = LoocvSearch(lasso, _all_cases(lasso), end=None, graph_lams=np.empty(0))
        return self._full

    def graph(self, sets: Sets, lams: Floats) -> tuple[Floats, Caveats] | None:
        """The changes in fit of these sets at these penalties, if the default search kept them."""
        search = self._default
        if search is None or search.graph is None or len(search.graph_lams) != len(lams):
            return None
        same_sets = sets.single and np.array_equal(sets.rows, search.sets.rows)
        if same_sets and np.allclose(search.graph_lams, lams, rtol=TIE, atol=0):
            return search.graph
        return None


def _all_cases(lasso: Lasso) -> Sets:
    return Sets.singles(np.arange(lasso.n_cases))


def _graph_lams(lasso: Lasso, end: float) -> Floats:
    """The default graph's penalties down to the reduced `end`, or none if it is not to be kept."""
    fits_in_memory = lasso.n_cases * GRID_SIZE <= max(_GRAPH_NUMBERS, lasso.reduced.X.size)
    if not fits_in_memory or shortcuts.search_work(lasso) <= _GRAPH_WORTH_KEEPING:
        return np.empty(0)
    floor = end * lasso.units.y
    return lams_at_even_norms(lasso.table(floor), floor, GRID_SIZE)

"""A fit's methods for cases that are deleted together."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._results.model.solution import Solution
from lassoinf._results.sets import search
from lassoinf._results.sets.case_path import CasePath
from lassoinf._results.sets.deletion import Deletion
from lassoinf._results.shared.arguments import whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class SetMethods(Solution):
    """The part of `LassoFit` that deletes sets, and searches for them."""

    def case_path(self, cases: Any, *, groups: Any = None) -> CasePath:
        """The exact solution as the weight of a case, or of several together, goes from 1 to 0.

        Parameters
        ----------
        cases : label or list of labels
            The cases that share the weight.
        groups : str, array or False, optional
            As in `influence`. Labels and sizes then mean groups.

        Returns
        -------
        CasePath
        """
        chosen = self._state.to_delete(cases, groups)
        if len(chosen.numbers) == 0:
            raise LassoInfError("cases is empty. Name at least one case.")
        return CasePath(self._state, chosen)

    def delete(self, cases: Any, *, groups: Any = None) -> Deletion:
        """The exact solution without these cases, at the same penalty and the same scales.

        As a rule it is updated from the fit. A large set, one that holds a gross outlier, and one
        whose update fails the optimality check are refitted.

        Parameters
        ----------
        cases : label or list of labels
            The cases to delete together.
        groups : str, array or False, optional
            As in `influence`. Labels and sizes then mean groups.

        Returns
        -------
        Deletion
        """
        return Deletion(self._state, self._state.to_delete(cases, groups))

    def influential_set(
        self, size: int, *, method: str = "auto", seed: int = 0, groups: Any = None
    ) -> search.FoundSet:
        """The set of this size with the largest joint Cook's distance found, as `delete` gives it.

        Parameters
        ----------
        size : int
            The number of cases in the set.
        method : {"auto", "enumerate", "search"}
            Try every set, or improve several kinds of start by exact exchanges. By default, try
            every set if that takes a second or two. The result's ``method`` says which was done.
        seed : int
            For the random starts.
        groups : str, array or False, optional
            As in `influence`. Labels and sizes then mean groups.

        Returns
        -------
        FoundSet

        Examples
        --------
        >>> import lassoinf
        >>> fit = lassoinf.fit("Y ~ .", lassoinf.datasets.load("hbk"), fraction=0.5)
        >>> fit.influential_set(10).cases.tolist()
        [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
        """
        return search.influential_set(self._state, size, method, seed, self._state.units(groups))

    def influential_sets(
        self,
        max_size: int | None = None,
        *,
        method: str = "auto",
        seed: int = 0,
        groups: Any = None,
    ) -> pd.DataFrame:
        """The most influential set found of each size.

        Each size also starts from its neighbours' sets, so it may do better than `influential_set`.

        Parameters
        ----------
        max_size : int, optional
            The largest size. By default 15, or a third of the cases if that is fewer.
        method, seed, groups
            As in `influential_set`.

        Returns
        -------
        pandas.DataFrame
            Indexed by ``size``, with ``cooks_d``, ``change`` and ``method`` as on a `FoundSet`, and
            a list of labels in ``cases``. A size is left out if every set tried leaves an
            unpenalised coefficient undetermined.
        """
        return search.influential_sets(
            self._state, max_size, method, seed, self._state.units(groups)
        )

    def plot_masking(
        self,
        max_size: int | None = None,
        *,
        draws: int | None = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> Figure:
        """Plot the largest joint distance against set size. It levels off where masking ends.

        Behind it is the range in clean responses simulated from the fit. Their sets are grown
        greedily, which is quicker and finds a little less, so look for a wide gap or a jump.

        Parameters
        ----------
        max_size, **options
            As in `influential_sets`.
        draws : int, optional
            The number of clean responses: 19, or on a large problem 4. 0 leaves them out.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        draws = (4 if self._state.is_large else 19) if draws is None else draws
        draws, table = whole(draws, "draws", 0), self.influential_sets(max_size, **options)
        units, seed = self._state.units(options.get("groups")), options.get("seed", 0)
        return search.plot_masking(self._state, table, units, draws, seed, ax)

    def smallest_set(
        self, term: str, goal: str = "drop", max_size: int | None = None, *, groups: Any = None
    ) -> search.FoundSet | None:
        """The fewest cases found whose deletion changes a term's selection, as `delete` gives it.

        The set certainly meets the goal. Its size is an upper bound, unless it is ``proved``.

        Parameters
        ----------
        term : str
            A column, or a term with several. Those drop out together, and enter if any does.
        goal : {"drop", "enter", "flip"}
            Make a selected term drop out, another one enter, or a coefficient change its sign.
        max_size : int, optional
            The most cases to delete. By default, all but three.
        groups : str, array or False, optional
            As in `influence`. Labels and sizes then mean groups.

        Returns
        -------
        FoundSet or None
            None means that no set was found, which is no proof that there is none.

        Examples
        --------
        >>> import lassoinf
        >>> fit = lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes"))
        >>> found = fit.smallest_set("age", "enter")
        >>> found.cases.tolist(), found.proved
        ([205, 290], True)
        """
        return search.smallest_set(self._state, term, goal, max_size, self._state.units(groups))

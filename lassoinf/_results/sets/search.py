"""Sets of cases that were searched for: the most influential, and the smallest that matter."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._core.limits import MIN_ROWS
from lassoinf._core.messages import count, show
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.search import reference, smallest
from lassoinf._engine.search.exchange import ScoredSet
from lassoinf._engine.search.influential import Influential
from lassoinf._results.sets.deletion import Deletion
from lassoinf._results.shared.arguments import check_remaining, choice, whole
from lassoinf._results.shared.state import FitState
from lassoinf._results.shared.units import Chosen, Partition

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_METHODS = {"auto": None, "enumerate": True, "search": False}
_GOALS = {"drop": "drop out", "enter": "enter", "flip": "change sign"}


class FoundSet(Deletion):
    """The deletion of a set from `LassoFit.influential_set` or `LassoFit.smallest_set`.

    Its values are exact for this set, whether or not the set is `proved` the best.

    Examples
    --------
    >>> import lassoinf
    >>> fit = lassoinf.fit("Y ~ .", lassoinf.datasets.load("hbk"), fraction=0.5)
    >>> fit.influential_set(2).method, fit.influential_set(10).method
    ('enumeration', 'search')
    """

    def __init__(self, fit: FitState, units: Partition, result: ScoredSet, claim: str) -> None:
        super().__init__(fit, Chosen(units, result.rows))
        self._proved, self._claim = result.proved, claim
        fit.told(self._chosen)

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}; {self._claim}>"

    @property
    def proved(self) -> bool:
        """Whether every set that could be better was tried."""
        return self._proved

    @property
    def method(self) -> str:
        """``"enumeration"`` if the set is `proved` the best, else ``"search"``."""
        return "enumeration" if self._proved else "search"

    def _notes(self) -> list[str]:
        return [f"This set is {self._claim}.", *super()._notes()]


def influential_set(fit: FitState, size: Any, method: Any, seed: Any, units: Partition) -> FoundSet:
    """See `LassoFit.influential_set`."""
    size, enumerate_all = _check_size(units, size, "size"), _check_method(method)
    result = _finder(fit, seed, units).find(size, enumerate_all)
    if result.score == -np.inf:
        raise LassoInfError(
            f"Every set of {size} that was tried leaves an unpenalised coefficient undetermined. "
            "Choose a smaller size, or penalise those terms."
        )
    how = ", by enumeration" if result.proved else " that a search found"
    return FoundSet(fit, units, result, f"the most influential of its size{how}")


def influential_sets(
    fit: FitState, max_size: Any, method: Any, seed: Any, units: Partition
) -> pd.DataFrame:
    """See `LassoFit.influential_sets`."""
    if max_size is None:
        max_size = max(min(15, len(units) // 3), 1)
    max_size, enumerate_all = _check_size(units, max_size, "max_size"), _check_method(method)
    profile = _finder(fit, seed, units).profile(max_size, enumerate_all)
    results = [result for result in profile if result.score >= 0]
    change = np.array([result.score for result in results])
    columns = {
        "cooks_d": fit.distance(change),
        "change": change,
        "method": ["enumeration" if result.proved else "search" for result in results],
        "cases": [fit.told(Chosen(units, result.rows)).tolist() for result in results],
    }
    return pd.DataFrame(columns, pd.Index([len(result.rows) for result in results], name="size"))


def plot_masking(
    fit: FitState, table: pd.DataFrame, units: Partition, draws: int, seed: int, ax: Axes | None
) -> Figure:
    """Draw a table from `influential_sets`, over the same for clean data."""
    from lassoinf._presentation.clean_plots import masking_plot

    divisor, name = fit.shown("Largest joint Cook's distance")
    sizes = table.index.to_numpy()
    clean: Floats = np.empty((0, len(sizes)))
    if draws and len(sizes) and fit.sigma2:
        clean = reference.clean_profiles(fit.simulation(seed), draws, sizes, units.group_sets)
    table = table.assign(distance=table["change"] / divisor)
    return masking_plot(table, clean / divisor, name, units.noun, ax)


def smallest_set(
    fit: FitState, term: Any, goal: Any, max_size: Any, units: Partition
) -> FoundSet | None:
    """See `LassoFit.smallest_set`."""
    columns = fit.problem.columns(term)
    _check_goal(fit, term, columns, choice(goal, "goal", _GOALS))
    most = max(int((np.sort(units.sizes).cumsum() <= fit.nobs - MIN_ROWS).sum()), 1)
    most = most if max_size is None else min(whole(max_size, "max_size", 1), most)
    result = smallest.smallest_set(fit.model, fit.lam, columns, goal, most, units.group_sets)
    if result is None:
        return None
    purpose = f"that makes {show(term)} {_GOALS[goal]}"
    if result.proved:
        return FoundSet(fit, units, result, f"proved to be a smallest one {purpose}")
    claim = f"the smallest found {purpose}, so its size is an upper bound"
    return FoundSet(fit, units, result, claim)


def _finder(fit: FitState, seed: Any, units: Partition) -> Influential:
    return Influential(fit.model, fit.lam, whole(seed, "seed", 0), units.group_sets)


def _check_goal(fit: FitState, term: Any, columns: Ints, goal: str) -> None:
    name, selected = show(term), fit.params[1 + columns].any()
    if len(columns) == 0:
        raise LassoInfError(
            f"{name} has a single level, and so no column to select. Name another term."
        )
    if goal == "flip" and len(columns) > 1:
        example = show(fit.problem.names[columns[0]])
        raise LassoInfError(
            f"{name} has several columns and no one sign. Name one, like {example}."
        )
    if goal != "flip" and not fit.problem.penalty_factor[columns].all():
        raise LassoInfError(
            f"{name} is unpenalised, so it is always in the model. Try goal='flip'."
        )
    if goal != "flip" and not fit.problem.is_gaussian_lasso and not fit.lam * fit.problem.l1_ratio:
        raise LassoInfError(
            "Ridge and lam = 0 select nothing, so no term enters or drops out. Try goal='flip'."
        )
    if goal == "enter" and selected:
        raise LassoInfError(
            f"{name} is already selected at this penalty. Try goal='drop' or 'flip'."
        )
    if goal != "enter" and not selected:
        raise LassoInfError(f"{name} is not selected at this penalty. Try goal='enter'.")


def _check_size(units: Partition, value: Any, name: str) -> int:
    size = whole(value, name, 1)
    fewest = int(np.sort(units.sizes)[:size].sum())
    action = f"A set of {count(size, 'group') if units.grouped else f'{size:,}'}"
    check_remaining(len(units.problem.y), fewest, action, f"Choose a smaller {name}.")
    return size


def _check_method(method: Any) -> bool | None:
    return _METHODS[choice(method, "method", _METHODS)]

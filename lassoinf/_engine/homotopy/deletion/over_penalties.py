"""Sets deleted over a range of penalties: the ways into the driver, and back to the data's units.

`changes` gives the case influence graph, and `deleted_paths` the coefficients of each deletion.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core.caveats import Caveats
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.homotopy.deletion.batch import Batch, Interval, OutputOptions
from lassoinf._engine.homotopy.deletion.caveats import caveats_at
from lassoinf._engine.homotopy.deletion.driver import Driver
from lassoinf._engine.homotopy.deletion.intervals import intervals_down, intervals_over
from lassoinf._engine.homotopy.lasso import Lasso

# ---- The change in fit on a grid


def changes(lasso: Lasso, sets: Sets, lams: Floats) -> tuple[Floats, Caveats]:
    """(sets, len(lams)) the changes in fit, and their caveats."""
    with lasso.executor.task("Case influence graph", len(lams)) as progress:
        driver = Driver(lasso, sets, OutputOptions(), progress)
        change_grid = ChangeGrid(lasso, driver, lams)
        for interval, batches in driver.follow(intervals_over(lasso, sets, change_grid.grid)):
            change_grid.add(interval, batches)
    return change_grid.result()


class ChangeGrid:
    """Gathers the changes in fit at some penalties, from the intervals that a driver solves."""

    def __init__(self, lasso: Lasso, driver: Driver, lams: Floats) -> None:
        """The penalties are in the data's units, and may be in any order or repeated."""
        self._lasso = lasso
        self._driver = driver
        negated_grid, self._places_in_grid = np.unique(-lasso.reduce_lam(lams), return_inverse=True)
        #: The distinct penalties, in reduced units and decreasing.
        self.grid = -negated_grid
        self._change = np.full((len(driver.sets), len(self.grid)), np.nan)

    def add(self, interval: Interval, batches: list[Batch]) -> None:
        # A batch's last change is at the interval's `low`, which need not be on the grid.
        start = np.count_nonzero(self.grid > interval.low) - len(interval.grid)
        stop = np.count_nonzero(self.grid >= interval.low)
        if stop == start:
            return
        for batch in batches:
            self._change[batch.numbers, start:stop] = batch.change[:, : stop - start]

    def result(self) -> tuple[Floats, Caveats]:
        """What `changes` returns. It scales the table in place, so call it only once."""
        change = self._change
        change *= self._lasso.units.y**2
        is_in_order = np.array_equal(self._places_in_grid, np.arange(len(self._places_in_grid)))
        if not is_in_order:
            change = change[:, self._places_in_grid]
        driver = self._driver
        return change, caveats_at(self._lasso, driver.sets, driver.caveat_onsets, self.grid[-1])


# ---- The coefficients at every knot


class DeletedCoefPath(NamedTuple):
    """The coefficients without one case, at k knots of its path."""

    lams: Floats  # (k,)
    columns: Ints  # (u,) those that are active at any of them
    coefs: Floats  # (k, u)


def deleted_paths(lasso: Lasso, rows: Ints, down_to: float) -> list[DeletedCoefPath]:
    """The path without each of these cases, if it has a solution."""
    pieces_by_case: list[list[DeletedCoefPath]] = [[] for _ in rows]
    with lasso.executor.task("Deleted paths", 1.0) as progress:
        options = OutputOptions(knots=True, knot_coefs=True)
        driver = Driver(lasso, Sets.singles(rows), options, progress)
        # The paths start at the ceiling, and must end below it to have any knots.
        floor = min(lasso.reduce_lam(down_to), lasso.path.ceiling / 2)
        for _, batches in driver.follow(intervals_down(lasso, driver.sets, floor)):
            for batch in batches:
                _add_pieces(batch, pieces_by_case)
    return [_joined(lasso, pieces) for pieces in pieces_by_case if pieces]


def _add_pieces(batch: Batch, pieces_by_case: list[list[DeletedCoefPath]]) -> None:
    """Append each case's path over one interval to its earlier pieces, in reduced units."""
    paths = batch.paths
    for number, (start, stop) in zip(batch.numbers, paths.span, strict=True):
        coefs = paths.coefs[start:stop]
        is_used = coefs.any(axis=0)
        piece = DeletedCoefPath(paths.lams[start:stop], paths.columns[is_used], coefs[:, is_used])
        pieces_by_case[number].append(piece)


def _joined(lasso: Lasso, pieces: list[DeletedCoefPath]) -> DeletedCoefPath:
    """One case's whole path, in the data's units."""
    lams = np.concatenate([piece.lams for piece in pieces])
    columns = np.unique(np.concatenate([piece.columns for piece in pieces]))
    coefs = np.zeros((len(lams), len(columns)))
    start = 0
    for piece in pieces:
        stop = start + len(piece.lams)
        coefs[start:stop, np.searchsorted(columns, piece.columns)] = piece.coefs
        start = stop
    return DeletedCoefPath(lams * lasso.units.y, columns, coefs * lasso.units.coef[columns])

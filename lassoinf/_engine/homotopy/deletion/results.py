"""The ways into the driver: at one penalty, on a grid, and along paths. In the data's units."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lassoinf._core.caveats import Caveats
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.homotopy.deletion.accuracy import safe_start
from lassoinf._engine.homotopy.deletion.batch import Batch, Interval, Keep
from lassoinf._engine.homotopy.deletion.driver import Driver, caveats_at
from lassoinf._engine.homotopy.deletion.intervals import intervals_down, intervals_over
from lassoinf._engine.homotopy.deletion.tableau import Prepared
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.interface import Deletions

# More deleted coefficients than this, and than X has numbers, are found again when asked for.
_KEPT_NUMBERS = 2_000_000
_SEARCHED = 10_000  # cases, about, in all the sets that a search tries


@dataclass(eq=False)
class LassoDeletions(Deletions):
    """Keeps the driver's batches, and converts their coefficients only on demand."""

    lasso: Lasso
    lam: float
    batches: list[Batch] | None

    @property
    def linear(self) -> Floats:
        return self.problem.y[self.sets.rows] - self.press

    @property
    def deviance(self) -> Floats:
        return self.press**2

    def blocks(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        if self.batches is None:
            self.batches = delete_each(self.lasso, self.sets, self.lam, keep=True).batches
        Q0, sets = self.lasso.reduced.Q0, self.sets.sorted()[0]
        for batch in self.batches or []:
            if batch.params is None:
                own = sets.take(batch.numbers)
                shift = own.sum(Q0[own.rows] * batch.t[:, None])
                yield batch.numbers, *self.lasso.units.params(batch.columns, batch.coefs, shift)
            else:
                yield batch.numbers, np.arange(batch.params.shape[1]), batch.params


class Deleter:
    """Deletes one batch of sets after another at `lam`, on a tableau that grows as they need."""

    def __init__(self, lasso: Lasso, lam: float) -> None:
        self._lasso, self._lam = lasso, lam
        self._prepared: Prepared | None = None

    def __call__(self, sets: Sets) -> LassoDeletions:
        driver, batches = _solve(self._lasso, sets, self._lam, True, self._prepared, _SEARCHED)
        self._prepared = driver.prepared or self._prepared
        return _gathered(self._lasso, sets, self._lam, driver, batches, True)


def delete_each(lasso: Lasso, sets: Sets, lam: float, keep: bool | None = None) -> LassoDeletions:
    """The solution at `lam` without each of the sets."""
    if keep is None:
        numbers = len(sets) * (len(lasso.at(lam).active) + 1)
        keep = numbers <= max(_KEPT_NUMBERS, lasso.reduced.X.size)
    return _gathered(lasso, sets, lam, *_solve(lasso, sets, lam, keep), keep)


def _solve(
    lasso: Lasso,
    sets: Sets,
    lam: float,
    keep: bool,
    prepared: Prepared | None = None,
    expected: int = 0,
) -> tuple[Driver, list[Batch]]:
    with lasso.executor.task("Deleting cases", 1.0) as progress:
        driver, low = Driver(lasso, sets, Keep(coefs=keep), progress, expected), lasso.at(lam).lam
        return driver, driver.solve(Interval(safe_start(lasso.path, low), low), prepared)


def _gathered(
    lasso: Lasso, sets: Sets, lam: float, driver: Driver, batches: list[Batch], keep: bool
) -> LassoDeletions:
    units = lasso.units
    change, t = np.full(len(sets), np.nan), np.full(len(sets.rows), np.nan)
    for batch in batches:
        change[batch.numbers], t[driver.sets.places(batch.numbers)] = batch.change[:, 0], batch.t
    t[driver.order] = t * units.y / units.root_weights[driver.sets.rows]
    caveats = caveats_at(lasso, sets, driver.found, lasso.at(lam).lam)
    found = lasso.problem, sets, change * units.y**2, t, caveats, driver.route
    return LassoDeletions(*found, lasso, lam, batches if keep else None)


class Graph:
    """Gathers the changes in fit at some penalties, from the intervals that hold them."""

    def __init__(self, lasso: Lasso, driver: Driver, lams: Floats) -> None:
        grid, self._where = np.unique(-lasso.reduce_lam(lams), return_inverse=True)
        self._lasso, self._driver, self.grid = lasso, driver, -grid
        self._change = np.full((len(driver.sets), len(grid)), np.nan)

    def add(self, interval: Interval, batches: list[Batch]) -> None:
        count = len(interval.grid) + np.count_nonzero(self.grid == interval.low)
        first = np.count_nonzero(self.grid > interval.low) - len(interval.grid)
        for batch in batches if count else []:
            self._change[batch.numbers, first : first + count] = batch.change[:, :count]

    def result(self) -> tuple[Floats, Caveats]:
        change, driver = self._change, self._driver
        change *= self._lasso.units.y**2
        if not np.array_equal(self._where, np.arange(len(self._where))):
            change = change[:, self._where]
        return change, caveats_at(self._lasso, driver.sets, driver.found, self.grid[-1])


def changes(lasso: Lasso, sets: Sets, lams: Floats) -> tuple[Floats, Caveats]:
    """(sets, len(lams)) changes in fit."""
    with lasso.executor.task("Case influence graph", len(lams)) as progress:
        graph = Graph(lasso, driver := Driver(lasso, sets, Keep(), progress), lams)
        for interval, batches in driver.follow(intervals_over(lasso, sets, graph.grid)):
            graph.add(interval, batches)
    return graph.result()


def deleted_paths(lasso: Lasso, rows: Ints, down_to: float) -> list[tuple[Floats, Ints, Floats]]:
    """For each of these cases that has a solution: knots, columns and their coefficients."""
    parts: list[list[tuple[Floats, Ints, Floats]]] = [[] for _ in rows]
    with lasso.executor.task("Deleted paths", 1.0) as progress:
        driver = Driver(lasso, Sets.singles(rows), Keep(knots=True, knot_coefs=True), progress)
        floor = min(lasso.reduce_lam(down_to), lasso.path.ceiling / 2)
        for _, batches in driver.follow(intervals_down(lasso, driver.sets, floor)):
            for batch in batches:
                spans, lams, _, columns, coefs = batch.paths
                for number, (first, last) in zip(batch.numbers, spans, strict=True):
                    used = coefs[first:last].any(axis=0)
                    parts[number].append((lams[first:last], columns[used], coefs[first:last, used]))
    paths: list[tuple[Floats, Ints, Floats]] = []
    for own in filter(None, parts):
        columns = np.unique(np.concatenate([used for _, used, _ in own]))
        lams = np.concatenate([lams for lams, _, _ in own])
        table, row = np.zeros((len(lams), len(columns))), 0
        for _, some, coefs in own:
            table[row : row + len(coefs), np.searchsorted(columns, some)] = coefs
            row += len(coefs)
        paths.append((lams * lasso.units.y, columns, table * lasso.units.coef[columns]))
    return paths

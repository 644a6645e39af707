"""The ways into the driver: at one penalty, on a grid, and along paths. In the data's units."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lassoinf._engine.deletion.accuracy import safe_start
from lassoinf._engine.deletion.batch import Batch, Interval, Keep
from lassoinf._engine.deletion.driver import Driver, caveats_at
from lassoinf._engine.deletion.intervals import intervals_down, intervals_over
from lassoinf._engine.interface import Caveats, Deletions
from lassoinf._engine.model.lasso import Lasso
from lassoinf._engine.sets import Sets
from lassoinf._types import Floats, Ints

# More deleted coefficients than this are not kept, but found again if they are asked for.
_KEPT_NUMBERS = 2_000_000


@dataclass(eq=False)
class LassoDeletions(Deletions):
    """Keeps the driver's batches, and converts their coefficients only on demand."""

    lasso: Lasso
    lam: float
    batches: list[Batch] | None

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


def delete_each(lasso: Lasso, sets: Sets, lam: float, keep: bool | None = None) -> LassoDeletions:
    """The solution at `lam` without each of the sets."""
    with lasso.executor.task("Deleting cases", 1.0) as progress:
        point, units = lasso.at(lam), lasso.units
        if keep is None:
            keep = len(sets) * (len(point.active) + 1) <= _KEPT_NUMBERS
        driver = Driver(lasso, sets, Keep(coefs=keep), progress)
        batches = driver.solve(Interval(safe_start(lasso.path, point.lam), point.lam))
    change, t = np.full(len(sets), np.nan), np.full(len(sets.rows), np.nan)
    for batch in batches:
        change[batch.numbers], t[driver.sets.places(batch.numbers)] = batch.change[:, 0], batch.t
    t[driver.order] = t * units.y / units.root_weights[driver.sets.rows]
    caveats = caveats_at(lasso, sets, driver.found, point.lam)
    found = lasso.problem, sets, change * units.y**2, t, caveats, driver.route
    return LassoDeletions(*found, lasso, lam, batches if keep else None)


def changes(lasso: Lasso, sets: Sets, lams: Floats) -> tuple[Floats, Caveats]:
    """(sets, len(lams)) changes in fit."""
    grid, where = np.unique(-lasso.reduce_lam(lams), return_inverse=True)
    grid, change, done = -grid, np.full((len(sets), len(grid)), np.nan), 0
    with lasso.executor.task("Case influence graph", len(grid)) as progress:
        driver = Driver(lasso, sets, Keep(), progress)
        for interval, batches in driver.follow(intervals_over(lasso, sets, grid)):
            part, done = slice(done, done + len(interval.grid) + 1), done + len(interval.grid) + 1
            for batch in batches:
                change[batch.numbers, part] = batch.change * lasso.units.y**2
    change = change if np.array_equal(where, np.arange(len(where))) else change[:, where]
    return change, caveats_at(lasso, sets, driver.found, grid[-1])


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

"""The one driver: it sends each set down its route, and the failures down the next.

Penalties are in reduced units here. `results.py` has the ways in, and the data's units.
"""

from collections.abc import Callable, Iterator

import numpy as np

from lassoinf._core.caveats import Caveat, Caveats
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.homotopy.deletion import routes
from lassoinf._engine.homotopy.deletion.accuracy import fit_inaccuracy, lower_the_rank
from lassoinf._engine.homotopy.deletion.batch import Batch, Interval, Keep
from lassoinf._engine.homotopy.deletion.chunk import Chunk, delete_chunk
from lassoinf._engine.homotopy.deletion.refit import Downdate, Rebuild, Refit, collinear_for
from lassoinf._engine.homotopy.deletion.routes import Route
from lassoinf._engine.homotopy.deletion.tableau import Prepared, prepare
from lassoinf._engine.homotopy.lasso import Data, Lasso
from lassoinf._runtime.chunks import blocks, chunk_size
from lassoinf._runtime.progress import Progress

_CHUNK_NUMBERS = 1 << 17  # in a chunk's rows of X, so that they stay in the cache
_REFIT_NUMBERS = 2e7  # in the refits that are kept from one interval to the next


class Driver:
    """Deletes the same sets over one interval of λ after another."""

    def __init__(
        self, lasso: Lasso, sets: Sets, keep: Keep, progress: Progress, expected: int = 0
    ) -> None:
        """A tableau is made to serve the `expected` number of cases too, for a later driver."""
        self._lasso, self._keep, self._progress, self._expected = lasso, keep, progress, expected
        #: The last tableau that it made.
        self.prepared: Prepared | None = None
        self.sets, self.order = sets.sorted()  # so that even the rounding ignores the cases' order
        self._first = routes.first_routes(lasso, self.sets)
        self._refits: dict[int, Refit] = {}
        #: The route that each set ended on, in the last interval.
        self.route = self._first
        self.undetermined = self._first == Route.NONE.value
        #: The largest λ at which each set has each caveat, or -1.
        self.found: dict[Caveat, Floats] = {}
        if np.count_nonzero(self.undetermined):
            self.found[Caveat.UNDETERMINED] = np.where(self.undetermined, np.inf, -1.0)

    def solve(self, interval: Interval, prepared: Prepared | None = None) -> list[Batch]:
        """Every set that has a solution, over one interval, for which a tableau may be at hand."""
        return self._noted(self._pivot(interval, prepared) + self._refit(interval, later=False))

    def follow(
        self, intervals: Iterator[Interval], declines: Callable[[float], bool] | None = None
    ) -> Iterator[tuple[Interval, list[Batch]]]:
        """`solve` each interval, while a spare thread prepares the tableau of the next.

        It ends early if the caller `declines` the flops of an interval's refits.
        """
        lasso, pivoting = self._lasso, np.flatnonzero(self._first <= Route.TABLEAU.value)

        def look_ahead() -> tuple[Interval, Prepared | None] | None:
            if (interval := next(intervals, None)) is None:
                return None
            return interval, self._prepare(interval, pivoting) if len(pivoting) else None

        step = look_ahead()
        while step:
            interval, prepared = step
            coming = lasso.executor.ahead(look_ahead) if interval.low > 0 else look_ahead
            batches = self._pivot(interval, prepared)
            step = coming()  # at once, so that the path grows alike on any number of threads
            if declines and (new := len(self._to_refit()) - len(self._refits)) > 0:
                each = routes.refit_flops(lasso, self.sets.largest, interval.low)
                if declines(new * each):
                    return
            yield interval, self._noted(batches + self._refit(interval, later=True))

    def _prepare(self, interval: Interval, numbers: Ints, working: Ints | None = None) -> Prepared:
        if working is None:
            working = routes.working_set(self._lasso, interval, self.sets.largest)
        cases = max(int(self.sets.sizes_of(numbers).sum()), self._expected)
        self.prepared = prepare(self._lasso, interval, cases, working)
        return self.prepared

    def _to_refit(self) -> Ints:
        return ((self.route > Route.TABLEAU.value) & ~self.undetermined).nonzero()[0]

    def _pivot(self, interval: Interval, prepared: Prepared | None) -> list[Batch]:
        """The sets that a tableau can serve. Those that fail are left on the route to a refit."""
        lasso, sets, batches = self._lasso, self.sets, []
        self.route = routes.routes_on(lasso, sets, self._first, interval)
        working, each = None, interval.share / max(len(sets), 1)
        for route in Route.TALL, Route.TABLEAU:
            if not len(todo := (self.route == route.value).nonzero()[0]):
                continue
            while tolerance := routes.tolerance(lasso, route, sets.largest, interval.low):
                prepared = prepared or self._prepare(interval, todo, working)
                outcomes = lasso.executor.map(
                    delete_chunk,
                    (lasso.data, prepared, self._keep),
                    [Chunk(k, sets.take(k), route, tolerance) for k in self._split(todo, prepared)],
                    lambda outcome: self._progress.advance(each * len(outcome.batch.numbers)),
                )
                batches += [outcome.batch for outcome in outcomes if len(outcome.batch.numbers)]
                if not len(todo := np.concatenate([outcome.failed for outcome in outcomes])):
                    break
                wanted = np.concatenate([outcome.wanted for outcome in outcomes])
                if len(working := np.union1d(prepared.columns, wanted)) == len(prepared.columns):
                    break
                prepared = None  # try the failures again, on the larger working set
            self.route[todo] = route.value + 1
        return batches

    def _split(self, numbers: Ints, prepared: Prepared) -> list[Ints]:
        """Chunks of sets. They do not depend on the number of cores, so neither do the results."""
        lasso, sets = self._lasso, self.sets
        size, p = len(sets.rows) / len(sets), len(lasso.scale)
        flops = routes.pivot_flops(lasso, size, prepared.pivots, len(prepared.columns))
        count = min(chunk_size(len(numbers), flops), max(_CHUNK_NUMBERS / (size * (p + 1)), 128))
        if count < len(numbers) and not lasso.factor.tall:
            # Cases with small residuals move the fit little, and together are cheap to check.
            squares = sets.sum(prepared.bottom.resid[sets.rows] ** 2)
            numbers = numbers[np.argsort(-squares[numbers], kind="stable")]
        if (parts := len(even := blocks(len(numbers), count))) <= 2:
            return [numbers[part] for part in even]
        # Later chunks are shorter, so that no core waits long for the last.
        cuts = len(numbers) * (1 - (np.arange(parts - 1, 0, -1) / parts) ** 1.3)
        return [chunk for chunk in np.split(numbers, cuts.round().astype(int)) if len(chunk)]

    def _refit(self, interval: Interval, later: bool) -> list[Batch]:
        """The sets that no tableau served. Their refits are kept if there are `later` intervals."""
        lasso, sets, route = self._lasso, self.sets, self.route
        todo = self._to_refit().tolist()
        if not todo:
            return []
        knots = lasso.path.down_to(interval.low)
        fit = knots.columns, knots.at(np.append(interval.grid, interval.low))
        collinear, job = collinear_for(knots), (interval, self._keep, fit)
        new = [number for number in todo if number not in self._refits] if later else []
        kept = set(new[: int(_REFIT_NUMBERS / (lasso.factor.F.size + 1)) - len(self._refits)])

        def here(number: int) -> Batch:
            if (refit := self._refits.get(number)) is None:
                if route[number] == Route.REBUILD:
                    refit = Rebuild(lasso, sets[number], collinear)
                else:
                    refit = Downdate(lasso.data, sets[number], collinear)
            if number in kept:
                self._refits[number] = refit
            return refit.batch(lasso.data, number, *job)

        def advance(_: Batch) -> None:
            self._progress.advance(interval.share / len(sets))

        # A cluster lacks the original numbers, and keeps no refit for later.
        away = [] if later else [(k, sets[k]) for k in todo if route[k] == Route.DOWNDATE]
        home = [k for k in todo if later or route[k] == Route.REBUILD]
        batches = lasso.executor.map(_downdated, (lasso.data, collinear, *job), away, advance)
        return batches + lasso.executor.threads(here, home, advance)

    def _noted(self, batches: list[Batch]) -> list[Batch]:
        for batch in batches:
            for caveat, lams in batch.caveats.items():
                if caveat not in self.found:
                    self.found[caveat] = np.full(len(self.sets), -1.0)
                np.maximum.at(self.found[caveat], batch.numbers, lams)
        return batches


def _downdated(
    data: Data,
    collinear: float,
    interval: Interval,
    keep: Keep,
    fit: tuple[Ints, Floats],
    job: tuple[int, Ints],
) -> Batch:
    return Downdate(data, job[1], collinear).batch(data, job[0], interval, keep, fit)


def caveats_at(lasso: Lasso, sets: Sets, found: dict[Caveat, Floats], lam: float) -> Caveats:
    """What a driver has `found` of the sets down to `lam`. The fit's caveat is everyone's."""
    caveats = {caveat: (lams >= lam).nonzero()[0] for caveat, lams in found.items()}
    if lasso.factor.tall and len(doubted := caveats.get(Caveat.NOT_UNIQUE, np.empty(0, int))):
        caveats[Caveat.NOT_UNIQUE] = doubted[lower_the_rank(lasso, sets.take(doubted))]
    if caveat := fit_inaccuracy(lasso, sets.largest, lam):
        caveats[caveat] = np.arange(len(sets))
    return {caveat: numbers for caveat, numbers in caveats.items() if len(numbers)}

"""The driver, which sends each set down its route and the failures down the next.

On each interval of λ:

1. One tableau is built, and the sets are deleted on it in chunks: first those on the route TALL,
   and then those on TABLEAU.
2. Sets that fail the KKT check are tried again, as long as the check names columns that the
   working set lacked. After that they take the next route.
3. The sets that remain are refitted.

Penalties and results are in reduced units.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from lassoinf._core.caveats import Caveat
from lassoinf._core.sets import Sets
from lassoinf._core.types import Ints
from lassoinf._engine.homotopy.deletion import routes
from lassoinf._engine.homotopy.deletion.accuracy import KktTolerance
from lassoinf._engine.homotopy.deletion.batch import (
    NEVER,
    Batch,
    CaveatOnsets,
    Interval,
    OutputOptions,
)
from lassoinf._engine.homotopy.deletion.chunk import (
    Chunk,
    ChunkOutcome,
    delete_chunk,
    split_into_chunks,
)
from lassoinf._engine.homotopy.deletion.costs import refit_flops
from lassoinf._engine.homotopy.deletion.refitter import Refitter
from lassoinf._engine.homotopy.deletion.routes import Route
from lassoinf._engine.homotopy.deletion.tableau import SharedTableau, build_tableau
from lassoinf._engine.homotopy.deletion.working_set import first_working_set
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.least_squares.own_effects import of_sets
from lassoinf._runtime.progress import Progress


class _ReadyInterval(NamedTuple):
    """An interval with its tableau, which is None if every set starts with a refit."""

    interval: Interval
    shared: SharedTableau | None


class Driver:
    """Deletes the same sets over one interval of λ, or over one after another."""

    def __init__(
        self,
        lasso: Lasso,
        sets: Sets,
        options: OutputOptions,
        progress: Progress,
        expected_cases: int = 0,
    ) -> None:
        """If later drivers will reuse the tableau, `expected_cases` is how many they all delete."""
        self._lasso = lasso
        self._options = options
        self._progress = progress
        self._expected_cases = expected_cases
        # Each set's rows are sorted, so that not even the rounding depends on their order.
        # `given_places` says where each row stood in the caller's sets.
        self.sets, self.given_places = sets.sorted()
        self._first_routes, self.own_effects = routes.first_routes(lasso, self.sets)
        self._refitter = Refitter(lasso, self.sets, self.own_effects, options, progress)

        #: The route on which each set was solved, in the last interval.
        self.route = self._first_routes
        self.last_tableau: SharedTableau | None = None
        #: The sets that have no solution. They are in no batch.
        self.undetermined = self._first_routes == Route.NONE.value
        self.caveat_onsets: CaveatOnsets = {}
        if np.count_nonzero(self.undetermined):
            self.caveat_onsets[Caveat.UNDETERMINED] = np.where(self.undetermined, np.inf, NEVER)

    def solve(self, interval: Interval, shared: SharedTableau | None = None) -> list[Batch]:
        """Every set that has a solution, over one interval, whose tableau may be at hand."""
        batches = self._pivot(interval, shared)
        batches += self._refitter.refit_once(self._sets_to_refit(), self.route, interval)
        self._record_caveats(batches)
        return batches

    def follow(
        self, intervals: Iterator[Interval], stops_before: Callable[[float], bool] | None = None
    ) -> Iterator[tuple[Interval, list[Batch]]]:
        """Solve each interval, while a spare thread builds the tableau of the next.

        `stops_before` is told the flops of an interval's new refits, and can stop before them.
        """
        pivoting_sets = np.flatnonzero(self._first_routes <= Route.TABLEAU.value)
        prepare_next = partial(self._prepare_next, intervals, pivoting_sets)
        ready = prepare_next()
        while ready is not None:
            interval, shared = ready
            # No interval follows one that ends at 0, so no thread is needed to learn that.
            get_next = (
                self._lasso.executor.ahead(prepare_next) if interval.low > 0 else prepare_next
            )
            batches = self._pivot(interval, shared)
            # Preparing extends the full-data path. It must be over before anything else can do so,
            # for the path to be the same on any number of threads.
            ready = get_next()

            to_refit = self._sets_to_refit()
            n_new_refits = len(to_refit) - self._refitter.n_kept
            if stops_before is not None and n_new_refits > 0:
                flops = n_new_refits * refit_flops(self._lasso, self.sets.largest, interval.low)
                if stops_before(flops):
                    return
            batches += self._refitter.refit_and_keep(to_refit, self.route, interval)
            self._record_caveats(batches)
            yield interval, batches

    # ---- Building a tableau

    def _prepare_next(self, intervals: Iterator[Interval], numbers: Ints) -> _ReadyInterval | None:
        interval = next(intervals, None)
        if interval is None:
            return None
        shared = self._build_tableau(interval, numbers) if len(numbers) else None
        return _ReadyInterval(interval, shared)

    def _build_tableau(
        self, interval: Interval, numbers: Ints, working: Ints | None = None
    ) -> SharedTableau:
        if working is None:
            working = first_working_set(self._lasso, interval, self.sets.largest)
        n_cases = max(int(self.sets.sizes_of(numbers).sum()), self._expected_cases)
        shared = build_tableau(self._lasso, interval, n_cases, working)
        self.last_tableau = shared
        return shared

    # ---- Deleting on it

    def _pivot(self, interval: Interval, shared: SharedTableau | None) -> list[Batch]:
        """Solve the sets that a tableau can serve, and leave the others on the route to a refit."""
        self.route = routes.routes_on(self._lasso, self.sets, self._first_routes, interval)
        batches: list[Batch] = []
        for route in (Route.TALL, Route.TABLEAU):
            numbers = (self.route == route.value).nonzero()[0]
            if len(numbers):
                new_batches, shared = self._take_route(route, numbers, interval, shared)
                batches += new_batches
        return batches

    def _take_route(
        self, route: Route, unsolved: Ints, interval: Interval, shared: SharedTableau | None
    ) -> tuple[list[Batch], SharedTableau | None]:
        """Solve sets on one route, and move the failures to the next. Also returns the tableau."""
        batches: list[Batch] = []
        working = None
        while True:
            tolerance = routes.tolerance(self._lasso, route, self.sets.largest, interval.low)
            if tolerance is None:
                break
            if shared is None:
                shared = self._build_tableau(interval, unsolved, working)
            outcomes = self._delete_in_chunks(route, unsolved, interval, shared, tolerance)
            batches += [outcome.batch for outcome in outcomes if len(outcome.batch.numbers)]

            unsolved = np.concatenate([outcome.failed for outcome in outcomes])
            if not len(unsolved):
                break
            needed_columns = np.concatenate([outcome.needed_columns for outcome in outcomes])
            working = np.union1d(shared.working, needed_columns)
            if len(working) == len(shared.working):  # No missing column explains the failures.
                break
            shared = None
        self.route[unsolved] = route.value + 1
        return batches, shared

    def _delete_in_chunks(
        self,
        route: Route,
        numbers: Ints,
        interval: Interval,
        shared: SharedTableau,
        tolerance: KktTolerance,
    ) -> list[ChunkOutcome]:
        lasso = self._lasso
        parts = split_into_chunks(lasso, self.sets, numbers, shared)
        chunks = [
            Chunk(part, self.sets.take(part), route, tolerance, of_sets(self.own_effects, part))
            for part in parts
        ]
        progress_per_set = interval.progress / len(self.sets)

        def report(outcome: ChunkOutcome) -> None:
            self._progress.advance(progress_per_set * len(outcome.batch.numbers))

        return lasso.executor.map(delete_chunk, (lasso.data, shared, self._options), chunks, report)

    # ---- Afterwards

    def _sets_to_refit(self) -> list[int]:
        needs_refit = (self.route > Route.TABLEAU.value) & ~self.undetermined
        return needs_refit.nonzero()[0].tolist()

    def _record_caveats(self, batches: list[Batch]) -> None:
        for batch in batches:
            for caveat, onsets in batch.caveat_onsets.items():
                if caveat not in self.caveat_onsets:
                    self.caveat_onsets[caveat] = np.full(len(self.sets), NEVER)
                np.maximum.at(self.caveat_onsets[caveat], batch.numbers, onsets)

"""Every deleted solution's own path in λ, followed window by window from the empty model down."""

from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lassoinf._engine.deletion.chunk import Outcome, Request, Window
from lassoinf._engine.deletion.refit import Downdate, Solutions
from lassoinf._engine.deletion.spikes import Rebuilt
from lassoinf._engine.deletion.triage import triage
from lassoinf._engine.deletion.window import (
    is_blurred,
    knots_in_window,
    open_window,
    run_window,
    safe_start,
)
from lassoinf._engine.model.lasso import Model
from lassoinf._engine.sets import Sets
from lassoinf._errors import LassoInfError
from lassoinf._runtime.progress import Progress
from lassoinf._types import Floats, Ints

# Downdated problems are kept from one window to the next, up to this many numbers in all.
_KEEP = 2e7


class Stretch(NamedTuple):
    """What one window gave. Each determined set is certified in an outcome, or else repaired."""

    high: float
    low: float
    outcomes: list[tuple[Ints, Outcome]]
    repaired: list[tuple[int, Solutions]]  # on the grid if one was requested, else at the knots


class Leg(NamedTuple):
    """One range of λ to follow, and how far that advances the progress bar."""

    high: float
    low: float
    request: Request
    worth: float


class Sweep:
    """Deletes the same sets over one range of λ after another. Penalties are reduced."""

    def __init__(self, model: Model, sets: Sets) -> None:
        self._model, self.sets = model, sets.sorted()[0]
        self._served, self._spiked, self.undetermined = triage(model, self.sets)
        self._downdates: dict[int, Downdate | Rebuilt] = {}

    def run(self, legs: Iterator[Leg], progress: Progress) -> Generator[Stretch, None, None]:
        """Follow all sets over each leg. Meanwhile a spare thread opens the window of the next."""
        model, served = self._model, int(np.count_nonzero(self._served))

        def prepare() -> tuple[Leg, Window | None] | None:
            if (leg := next(legs, None)) is None:
                return None
            usable = served and not is_blurred(model, leg.low)
            return leg, open_window(model, *leg[:3], served) if usable else None

        coming: Callable[[], tuple[Leg, Window | None] | None] = prepare
        while step := coming():
            coming = model.executor.ahead(prepare) if step[0].low > 0 else prepare
            try:
                yield self._follow(*step, progress)
            except GeneratorExit:
                # So that the path has grown alike on any number of threads, and none works on.
                with suppress(LassoInfError):
                    coming()
                raise

    def _follow(self, leg: Leg, window: Window | None, progress: Progress) -> Stretch:
        model, (high, low, request, worth) = self._model, leg
        left, outcomes, each = ~self.undetermined, [], worth / len(self.sets)
        if window is not None:
            todo = self._served.nonzero()[0]
            outcomes = list(run_window(model, window, self.sets, todo, progress, each))
        for numbers, outcome in outcomes:
            left[numbers] = ~outcome.verdict.certified
        todo = left.nonzero()[0]
        new = [number for number in todo.tolist() if number not in self._downdates]
        kept = set(new[: int(_KEEP / (model.factor.F.size + 1)) - len(self._downdates)])

        def repair(number: int) -> tuple[int, Solutions]:
            rows, downdate = self.sets[number], self._downdates.get(number)
            if downdate is None:
                downdate = (
                    Rebuilt(model, rows) if self._spiked[number] else Downdate(model.data, rows)
                )
            if number in kept:
                self._downdates[number] = downdate
            if len(request.grid):
                return number, downdate.at(request.grid)
            lams = downdate.knots(low)
            return number, downdate.at(np.r_[high, lams[(lams < high) & (lams > low)], low])

        repaired = model.executor.threads(repair, todo.tolist(), lambda _: progress.advance(each))
        return Stretch(high, low, outcomes, repaired)


def legs_down(model: Model, sets: Sets, request: Request, floor: float = 0.0) -> Iterator[Leg]:
    """Ranges of the reduced penalty from the ceiling to `floor`, each with its share of the work.

    They meet half-way between knots, where the full-data active set is not in doubt.
    """
    high, count = model.ceiling, knots_in_window(model, sets)
    while high > floor:
        lams = model.path.knots_below(high, count + count // 2)
        low = floor
        if lams[-1] > 0:
            gaps = lams[count - 1 : -1] - lams[count:]
            at = count - 1 + int(np.argmax(gaps >= gaps.max() / 4))
            low = max(float(lams[at] + lams[at + 1]) / 2, floor)
            if safe_start(model, low) > low or is_blurred(model, low):  # no tableau starts there
                low = floor
        sizes = [len(model.point(lam).active) for lam in (high, low)]
        yield Leg(
            high, low, request, max(sizes[1] - sizes[0], 0) / max(min(model.factor.F.shape), 1)
        )
        high = low


def deleted_paths(model: Model, floor: float, rows: Ints) -> list[tuple[Floats, Ints, Floats]]:
    """For each determined row: knots down to `floor`, columns, standardised coefficients."""
    units = model.units
    parts: list[list[tuple[Floats, Ints, Floats]]] = [[] for _ in rows]
    with model.executor.task("Deleted paths", 1.0) as progress:
        sweep, request = Sweep(model, Sets.singles(rows)), Request(knots=True, trace=True)
        floor = min(model.reduce_lam(floor), model.ceiling / 2)
        for stretch in sweep.run(legs_down(model, sweep.sets, request, floor), progress):
            for numbers, (out, (certified, *_)) in stretch.outcomes:
                for number, span in zip(numbers[certified], out.span[certified], strict=True):
                    coefs = out.trace[slice(*span)]
                    used = np.flatnonzero(coefs.any(axis=0))
                    parts[number].append((out.knot_lam[slice(*span)], used, coefs[:, used]))
            for number, solutions in stretch.repaired:
                parts[number].append((solutions.lams, solutions.columns, solutions.coefs))
    paths = []
    for pieces in filter(None, parts):
        columns = np.unique(np.concatenate([used for _, used, _ in pieces]))
        lams = np.concatenate([lams for lams, _, _ in pieces])
        table, row = np.zeros((len(lams), len(columns))), 0
        for _, some, coefs in pieces:
            table[row : row + len(coefs), np.searchsorted(columns, some)] = coefs
            row += len(coefs)
        paths.append((lams * units.y, columns, table * (units.coef * model.scale)[columns]))
    return paths

"""Every deleted solution's own path in λ, followed window by window from the empty model down."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lassoinf._engine.chunk import Outcome, Request
from lassoinf._engine.downdate import Downdate, Solutions
from lassoinf._engine.model import Model
from lassoinf._engine.progress import Progress
from lassoinf._engine.sets import Sets
from lassoinf._engine.spikes import Rebuilt
from lassoinf._engine.triage import triage
from lassoinf._engine.window import knots_in_window, open_window, run_window
from lassoinf._types import Floats, Ints

# Downdated problems are kept from one window to the next, up to this many numbers in all.
_KEEP = 2e7


class Stretch(NamedTuple):
    """What one window gave. Each determined set is certified in an outcome, or else repaired."""

    outcomes: list[tuple[Ints, Outcome]]
    repaired: list[tuple[int, Solutions]]  # on the grid if one was requested, else at the knots


class Sweep:
    """Deletes the same sets over one range of λ after another. Penalties are reduced."""

    def __init__(self, model: Model, sets: Sets) -> None:
        self._model, self.sets = model, sets.sorted()[0]
        self._served, self._spiked, self.undetermined = triage(model, self.sets)
        self._downdates: dict[int, Downdate | Rebuilt] = {}

    def run(
        self, high: float, low: float, request: Request, progress: Progress, worth: float
    ) -> Stretch:
        """Follow all sets from `high` to `low`, which advances the bar by `worth`."""
        model, each = self._model, worth / len(self.sets)
        left, outcomes = ~self.undetermined, []
        if self._served.any():
            window, todo = open_window(model, high, low, request), np.flatnonzero(self._served)
            outcomes = list(run_window(model, window, self.sets, todo, progress, each))
        for numbers, outcome in outcomes:
            left[numbers] = ~outcome.verdict.certified
        todo = np.flatnonzero(left)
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

        return Stretch(
            outcomes, model.work.threads(repair, todo.tolist(), lambda _: progress.advance(each))
        )


def windows(model: Model, sets: Sets, floor: float = 0.0) -> Iterator[tuple[float, float, float]]:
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
        sizes = [len(model.point(lam).active) for lam in (high, low)]
        yield high, low, max(sizes[1] - sizes[0], 0) / max(min(model.factor.F.shape), 1)
        high = low


def deleted_paths(model: Model, floor: float, rows: Ints) -> list[tuple[Floats, Ints, Floats]]:
    """For each determined row: knots down to `floor`, columns, standardised coefficients."""
    units = model.units
    parts: list[list[tuple[Floats, Ints, Floats]]] = [[] for _ in rows]
    with model.work.task("Deleted paths", 1.0) as progress:
        sweep, request = Sweep(model, Sets.singles(rows)), Request(knots=True, trace=True)
        for high, low, share in windows(
            model, sweep.sets, min(model.reduce_lam(floor), model.ceiling / 2)
        ):
            stretch = sweep.run(high, low, request, progress, share)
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

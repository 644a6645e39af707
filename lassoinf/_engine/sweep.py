"""Every deleted solution's own path in λ, followed window by window from the empty model down."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lassoinf._engine.downdate import Downdate, needs_downdate
from lassoinf._engine.model import Model
from lassoinf._engine.progress import Progress
from lassoinf._engine.sets import Sets
from lassoinf._engine.window import Outcome, Request, knots_in_window, open_window, run_window
from lassoinf._types import Floats, Ints


class Stretch(NamedTuple):
    """What one window gave. Each determined set is certified in an outcome, or else repaired."""

    outcomes: list[tuple[Ints, Outcome]]
    repaired: list[tuple[int, Downdate]]


class Sweep:
    """Deletes the same sets over one range of λ after another. Penalties are reduced."""

    def __init__(self, model: Model, sets: Sets) -> None:
        self._model, self.sets = model, sets.sorted()[0]
        self._apart = needs_downdate(model, self.sets)
        self._downdates: dict[int, Downdate] = {}
        self.undetermined = np.zeros(len(sets), dtype=bool)
        for number in np.flatnonzero(self._apart):
            self.undetermined[number] = self._downdate(number).undetermined

    def _downdate(self, number: int) -> Downdate:
        if number not in self._downdates:
            self._downdates[number] = Downdate(self._model, self.sets[number])
        return self._downdates[number]

    def run(
        self, high: float, low: float, request: Request, progress: Progress, worth: float
    ) -> Stretch:
        """Follow all sets from `high` to `low`, which advances the bar by `worth`."""
        model, sets = self._model, self.sets
        left, outcomes = self._apart & ~self.undetermined, []
        if not self._apart.all():
            window = open_window(model, high, low, request)
            todo = np.flatnonzero(~self._apart)
            outcomes = list(run_window(model, window, sets, todo, progress, worth / len(sets)))
        for numbers, outcome in outcomes:
            left[numbers] = ~outcome.certified
        repaired = [(int(number), self._downdate(number)) for number in np.flatnonzero(left)]
        for _, downdate in repaired:
            downdate.path.down_to(low)
            progress.advance(worth / len(sets))
        return Stretch(outcomes, repaired)


def windows(model: Model, floor: float = 0.0) -> Iterator[tuple[float, float, float]]:
    """Ranges of the reduced penalty from the ceiling to `floor`, each with its share of the work.

    They meet half-way between knots, where the full-data active set is not in doubt.
    """
    high, count = model.ceiling, knots_in_window(model)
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


def downdate_knots(downdate: Downdate, high: float, low: float) -> Floats:
    """The ends of the range, with the downdated problem's knots between them."""
    lams = downdate.path.down_to(low).lams
    return np.concatenate([[high], lams[(lams < high) & (lams > low)], [low]])


def deleted_paths(model: Model, floor: float) -> list[tuple[Floats, Ints, Floats]]:
    """For each case that can be deleted: knots down to `floor`, columns, standardised coefficients."""
    n, units = len(model.reduced.y), model.units
    parts: list[list[tuple[Floats, Ints, Floats]]] = [[] for _ in range(n)]
    with model.work.task("Deleted paths", 1.0) as progress:
        sweep, request = Sweep(model, Sets.singles(np.arange(n))), Request(knots=True, trace=True)
        for high, low, share in windows(model, min(floor / units.y, model.ceiling / 2)):
            stretch = sweep.run(high, low, request, progress, share)
            for numbers, (out, certified, _, _) in stretch.outcomes:
                for number, span in zip(numbers[certified], out.span[certified], strict=True):
                    coefs = out.trace[slice(*span)]
                    used = np.flatnonzero(coefs.any(axis=0))
                    parts[number].append((out.knot_lam[slice(*span)], used, coefs[:, used]))
            for number, downdate in stretch.repaired:
                lams = downdate_knots(downdate, high, low)
                parts[number].append((lams, *downdate.at(lams)[:2]))
    paths = []
    for pieces in filter(None, parts):
        columns = np.unique(np.concatenate([used for _, used, _ in pieces]))
        lams = np.concatenate([lams for lams, _, _ in pieces])
        table, row = np.zeros((len(lams), len(columns))), 0
        for _, used, coefs in pieces:
            table[row : row + len(coefs), np.searchsorted(columns, used)] = coefs
            row += len(coefs)
        paths.append((lams * units.y, columns, table * (units.coef * model.scale)[columns]))
    return paths

"""Exact deletion of sets of cases at one penalty: screen, pivot, certify, repair."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lassoinf._engine.downdate import Downdate, needs_downdate, squared_change
from lassoinf._engine.model import Model, Point
from lassoinf._engine.sets import Sets
from lassoinf._engine.window import Request, open_window, run_window
from lassoinf._types import Bools, Floats, Ints

# More deleted coefficients than this are not kept, but found again if they are asked for.
_KEEP = 2_000_000
_SCREENED = 256


class _Block(NamedTuple):
    numbers: Ints
    columns: Ints
    coefs: Floats


@dataclass
class Deletions:
    """Each set deleted in turn. Where a set is `undetermined`, its results are NaN."""

    model: Model
    lam: float
    sets: Sets
    change: Floats  # (sets,) Σ wᵢ(ŷᵢ - ŷᵢ')² over all rows
    undetermined: Bools
    _t: Floats
    _kept: list[_Block] | None = field(repr=False)

    @property
    def press(self) -> Floats:
        """The deleted rows' residuals from the fit without them, aligned with `sets.rows`."""
        units = self.model.units
        return self._t * units.y / units.root_weights[self.sets.rows]

    @property
    def _blocks(self) -> list[_Block]:
        if self._kept is None:
            self._kept = delete_each(self.model, self.lam, self.sets, keep=True)._blocks
        return self._kept

    @property
    def columns(self) -> Ints:
        """The penalised columns that are active in the fit or after any deletion."""
        used = self.model.at(self.lam).coefs != 0
        for block in self._blocks:
            used[block.columns] |= block.coefs.any(axis=0)
        return np.flatnonzero(used)

    def signs(self) -> Ints:
        """(sets, len(columns)) signs of the deleted coefficients; unchanged where undetermined."""
        columns = self.columns
        signs = np.zeros((len(self.sets), len(columns)), dtype=np.int8)
        for block in self._blocks:
            _, ours, theirs = np.intersect1d(columns, block.columns, return_indices=True)
            signs[np.ix_(block.numbers, ours)] = np.sign(block.coefs[:, theirs])
        signs[self.undetermined] = np.sign(self.model.at(self.lam).coefs[columns])
        return signs

    def params(self) -> Floats:
        """(sets, p + 1), the intercept first."""
        reduced = self.model.reduced
        shift = self.sets.sum(reduced.Q0[self.sets.rows] * self._t[:, None])
        params = np.full((len(self.sets), len(reduced.pen) + 1), np.nan)
        for numbers, columns, coefs in self._blocks:
            params[numbers] = self.model.units.params(columns, coefs, shift[numbers])
        return params


def delete_each(model: Model, lam: float, sets: Sets, keep: bool | None = None) -> Deletions:
    """The certified solution at `lam` without each of the sets."""
    point = model.at(lam)
    high = safe_start(model, point.lam)
    if keep is None:
        keep = len(sets) * (len(point.active) + 1) <= _KEEP
    ordered, order = sets.sorted()  # so that even the rounding does not depend on the order
    change, t = np.full(len(sets), np.nan), np.full(len(sets.rows), np.nan)
    blocks = []
    with model.work.task("Deleting cases", len(sets)) as progress:
        todo = np.flatnonzero(~needs_downdate(model, ordered))
        watched = _screen(model, point, high)
        while len(todo):
            window = open_window(
                model, high, point.lam, Request(coefs=keep), np.flatnonzero(watched)
            )
            for numbers, (out, good, moved, wanted) in run_window(
                model, window, ordered, todo, progress
            ):
                change[numbers], t[ordered.places(numbers)] = np.where(good, moved, np.nan), out.t
                if keep:
                    blocks.append(_Block(numbers[good], window.columns, out.coefs[good]))
                if wanted is not None:
                    watched |= wanted
            if watched.sum() == len(window.columns):
                break
            todo = todo[np.isnan(change[todo])]
        lams = np.array([point.lam])
        for number in np.flatnonzero(np.isnan(change)):
            rows, places = ordered[number], slice(*ordered.start[number : number + 2])
            downdate, t[places] = Downdate(model, rows), np.nan
            if not downdate.undetermined:
                columns, coefs, shifts = downdate.at(lams)
                change[number] = squared_change(model, lams, rows, columns, coefs, shifts)[0]
                t[places] = shifts[0]
                blocks.append(_Block(np.array([number]), columns, coefs))
            progress.advance(1)
    t[order] = t.copy()
    change *= model.units.y**2
    return Deletions(model, lam, sets, change, np.isnan(change), t, blocks if keep else None)


def safe_start(model: Model, lam: float) -> float:
    """The reduced penalty at which to drive cases out, for a result at `lam`.

    Towards λ = 0 residuals vanish and no longer show the way. There the cases leave half-way down
    the path's last segment and follow their own paths, which also makes λ = 0 the limit from above.
    """
    lams = model.path.down_to(lam).lams
    if lams[-1] > 0:
        return lam
    return max(lam, float(lams[-2]) / 2 if len(lams) > 1 else model.ceiling)


def _screen(model: Model, point: Point, high: float) -> Bools:
    """The active columns and those nearest the boundary; all, unless there are many."""
    watched = np.ones(len(point.coefs), dtype=bool)
    spare = len(watched) - 2 * len(point.active) - _SCREENED
    # The certificate sees only the end of a range of λ, so a range is followed on all columns.
    if spare > _SCREENED and high == point.lam:
        watched[np.argpartition(np.abs(point.corr) / model.reduced.pen, spare)[:spare]] = False
        watched[point.active] = True
    return watched

"""Exact deletion of sets of cases at one penalty: screen, pivot, certify, repair."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lassoinf._engine.deletion.chunk import Outcome, Request
from lassoinf._engine.deletion.refit import Downdate, Solutions
from lassoinf._engine.deletion.spikes import Rebuilt
from lassoinf._engine.deletion.triage import LARGE_SET, triage
from lassoinf._engine.deletion.window import (
    is_blurred,
    open_window,
    pivots_to_delete,
    run_window,
    safe_start,
    work_per_set,
)
from lassoinf._engine.model.lasso import Data, Model, Point
from lassoinf._engine.model.path import nearest
from lassoinf._engine.sets import Sets
from lassoinf._runtime.progress import Progress
from lassoinf._types import Bools, Floats, Ints

# More deleted coefficients than this are not kept, but found again if they are asked for.
_KEEP = 2_000_000
_SCREENED = 256


class _Block(NamedTuple):
    numbers: Ints
    columns: Ints
    coefs: Floats
    params: Floats | None = None


@dataclass
class Deletions:
    """Each set deleted in turn. Where a set is `undetermined`, its results are NaN."""

    model: Model
    lam: float
    sets: Sets
    change: Floats  # (sets,) Σ wᵢ(ŷᵢ - ŷᵢ')² over all rows
    undetermined: Bools
    t: Floats  # `press` in reduced units
    _kept: list[_Block] | None = field(repr=False)

    @property
    def press(self) -> Floats:
        """The deleted rows' residuals from the fit without them, aligned with `sets.rows`."""
        units = self.model.units
        return self.t * units.y / units.root_weights[self.sets.rows]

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

    def coefs(self, columns: Ints) -> Floats:
        """(sets, len(columns)) reduced coefficients; unchanged where undetermined."""
        coefs = np.zeros((len(self.sets), len(columns)))
        for where, values in self._parts(columns):
            coefs[where] = values
        return coefs

    def signs(self) -> Ints:
        """The signs of `coefs(columns)`, in an eighth of the memory."""
        columns = self.columns
        signs: Any = np.zeros((len(self.sets), len(columns)), dtype=np.int8)
        for where, values in self._parts(columns):
            signs[where] = np.sign(values)
        return signs

    def _parts(self, columns: Ints) -> Iterator[tuple[Any, Floats]]:
        for block in self._blocks:
            _, ours, theirs = np.intersect1d(columns, block.columns, return_indices=True)
            yield np.ix_(block.numbers, ours), block.coefs[:, theirs]
        yield self.undetermined, self.model.at(self.lam).coefs[columns]

    def params(self) -> Floats:
        """(sets, p + 1), the intercept first."""
        reduced, (sets, order) = self.model.reduced, self.sets.sorted()
        shift = sets.sum(reduced.Q0[sets.rows] * self.t[order, None])
        params = np.full((len(self.sets), len(reduced.pen) + 1), np.nan)
        for numbers, columns, coefs, known in self._blocks:
            if known is None:
                known = self.model.units.params(columns, coefs, shift[numbers])
            params[numbers] = known
        return params


def delete_each(model: Model, lam: float, sets: Sets, keep: bool | None = None) -> Deletions:
    """The certified solution at `lam` without each of the sets."""
    with model.executor.task("Deleting cases", len(sets)) as progress:
        point = model.at(lam)
        if keep is None:
            keep = len(sets) * (len(point.active) + 1) <= _KEEP
        ordered, order = sets.sorted()  # so that even the rounding does not depend on the order
        served, spiked, undetermined = triage(model, ordered)
        change, t = np.full(len(sets), np.nan), np.full(len(sets.rows), np.nan)
        blocks, left = [], ~undetermined
        for numbers, (out, verdict) in _pivoted(model, point, ordered, served, keep, progress):
            done = numbers[verdict.certified]
            change[numbers], t[ordered.places(numbers)] = verdict.change * model.units.y**2, out.t
            left[done] = False
            blocks.append(_Block(done, verdict.columns, verdict.coefs))
        if left.any():
            for number, solution in _repaired(model, point.lam, ordered, left, spiked, progress):
                change[number] = solution.squared_change(model)[0]
                t[slice(*ordered.start[number : number + 2])] = solution.t[0]
                blocks.append(
                    _Block(np.array([number]), solution.columns, solution.coefs, solution.params)
                )
    t[order] = t.copy()
    return Deletions(model, lam, sets, change, undetermined, t, blocks if keep else None)


def _pivoted(
    model: Model, point: Point, sets: Sets, served: Bools, keep: bool, progress: Progress
) -> Iterator[tuple[Ints, Outcome]]:
    """Delete sets on the tableau, and again with more columns while that may help the failures."""
    high, todo = safe_start(model, point.lam), served.nonzero()[0]
    watched, request = _screen(model, point, high), Request(coefs=keep)
    while len(todo) and not is_blurred(model, point.lam):
        window = open_window(model, high, point.lam, request, len(todo), watched.nonzero()[0])
        failed = []
        for numbers, outcome in run_window(model, window, sets, todo, progress):
            yield numbers, outcome
            watched[outcome.verdict.wanted] = True
            failed.append(numbers[~outcome.verdict.certified])
        if np.count_nonzero(watched) == len(window.columns):
            break
        todo = np.sort(np.concatenate(failed))


def _repaired(
    model: Model, lam: float, sets: Sets, left: Bools, spiked: Bools, progress: Progress
) -> Iterator[tuple[int, Solutions]]:
    """Solve sets afresh. A cluster lacks the original numbers, so spiked sets stay here."""
    plain, rebuilt = np.flatnonzero(left & ~spiked), np.flatnonzero(spiked)

    def advance(_: Solutions) -> None:
        progress.advance(1)

    solutions = model.executor.map(_downdated, (model.data, lam), [sets[k] for k in plain], advance)
    solutions += model.executor.threads(
        lambda rows: Rebuilt(model, rows).at(np.array([lam])), [sets[k] for k in rebuilt], advance
    )
    return zip([*plain, *rebuilt], solutions, strict=True)


def _downdated(data: Data, lam: float, rows: Ints) -> Solutions:
    return Downdate(data, rows).at(np.array([lam]))


def work_to_delete(model: Model, lam: float, size: int) -> float:
    """About how many multiply-adds one set of this size costs in `delete_each`, all included."""
    (r, p), active = model.factor.F.shape, len(model.at(lam).active)
    if size > LARGE_SET or is_blurred(model, model.at(lam).lam):
        return 2e7 + 10 * r * p * (active + 10) + 10 * size * r * min(size, p)
    w = min(p, 2 * active + _SCREENED)
    return 2e4 + work_per_set(model, size, pivots_to_delete(model, active), w)


def _screen(model: Model, point: Point, high: float) -> Bools:
    """The active columns and those nearest the boundary; all, unless there are many."""
    # The certificate sees only the end of a range of λ, so a range is followed on all columns.
    count = len(point.active) + _SCREENED if high == point.lam else len(point.coefs)
    return nearest(point.corr, model.reduced.pen, point.active, count)

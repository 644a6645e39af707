"""Moves between sets of cases. Guesses choose the sets to try; only exact scores decide."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.limits import MIN_ROWS
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import TIE
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.interface import Model
from lassoinf._engine.search.objectives import Objective

_BATCH_NUMBERS = 2e6


class ScoredSet(NamedTuple):
    score: float  # -inf for an undetermined set
    rows: Ints
    proved: bool = False  # that no other set does better


class Explorer:
    """Tries sets of cases for one objective, and remembers their scores.

    With `groups`, each of them stands for one case here, and `rows` are their numbers.
    """

    def __init__(self, model: Model, lam: float, objective: Objective, groups: Sets | None) -> None:
        self.model, self.lam, self.objective, self.groups = model, lam, objective, groups
        self._cases = len(model.problem.y)
        self.n = self._cases if groups is None else len(groups)
        self._known: dict[bytes, float] = {}

    def _score(self, sets: Sets) -> Floats:
        scores, allowed = np.full(len(sets), np.nan), np.arange(len(sets))
        if self.groups is not None:
            sets = self.groups.unions(sets)
            allowed = np.flatnonzero(sets.sizes <= self._cases - MIN_ROWS)
            sets = sets.take(allowed)
        if len(allowed):
            scores[allowed] = self.objective.scores(self.objective.delete(sets))
        return np.nan_to_num(scores, nan=-np.inf)

    def totals(self, values: Floats) -> Floats:
        """Values of the cases, summed within any groups."""
        return values if self.groups is None else self.groups.sum(values[self.groups.rows])

    def _flops(self, size: int) -> float:
        return self.model.flops(size * self._cases // self.n, self.lam)

    def rank(self, candidates: Iterable[Ints]) -> list[ScoredSet]:
        """The distinct candidates, best first."""
        sets = {rows.tobytes(): rows for rows in map(np.sort, candidates)}
        new = [key for key in sets if key not in self._known]
        if new:
            scores = self._score(Sets.of(sets[key] for key in new)).tolist()
            self._known.update(zip(new, scores, strict=True))
        return sorted(
            (ScoredSet(self._known[key], rows) for key, rows in sets.items()),
            key=lambda f: -f.score,
        )

    def can_enumerate(self, size: int) -> bool:
        # Single deletions are what the package is for, however many there are.
        most = limits.ENUMERATION_FLOPS / self._flops(size)
        return size == 1 or math.comb(self.n, size) <= most

    def enumerate(self, size: int) -> ScoredSet:
        """The best of all sets of this size."""
        sets, best = (
            itertools.combinations(range(self.n), size),
            ScoredSet(-np.inf, np.arange(size)),
        )
        numbers = len(self.model.scale) + 10 * size * self._cases // self.n
        batch = max(int(_BATCH_NUMBERS / numbers), 200)
        with self.model.executor.task("Trying all sets", math.comb(self.n, size)) as progress:
            while len(rows := np.array(list(itertools.islice(sets, batch)))):
                scores = self._score(Sets.of(rows))
                if scores.max() > best.score:
                    best = ScoredSet(scores.max(), rows[scores.argmax()])
                progress.advance(len(rows))
        return best._replace(proved=True)

    def breadth(self, size: int, share: float = 1.0) -> int:
        """How many sets of this size one step may try, in a `share` of its time."""
        return int(
            np.clip(share * limits.SEARCH_STEP_FLOPS / self._flops(size), 4, limits.SEARCH_BREADTH)
        )

    def _order(self, rows: Ints) -> tuple[Ints, Ints, Ints]:
        """Members, weakest first; the others by gain; and those with large residuals mixed in."""
        cases = rows if self.groups is None else self.groups.rows[self.groups.places(rows)]
        gains, resid = map(self.totals, self.objective.gains(cases))
        others = np.delete(np.arange(self.n), rows)
        by_gain = others[np.argsort(-gains[others], kind="stable")]
        # A gain knows only the active columns, but a large residual can bring others in.
        by_resid = others[np.argsort(-np.abs(resid[others]), kind="stable")]
        mixed = np.column_stack(
            [by_gain[: limits.SEARCH_BREADTH], by_resid[: limits.SEARCH_BREADTH]]
        ).ravel()
        mixed = mixed[np.sort(np.unique(mixed, return_index=True)[1])]
        return rows[np.argsort(gains[rows], kind="stable")], by_gain, mixed

    def larger(self, rows: Ints, most: int) -> list[ScoredSet]:
        """Sets with one case more, and with 2, 4, ... up to `most` more."""
        _, by_gain, mixed = self._order(rows)
        more = [
            *mixed[: self.breadth(len(rows) + 1, limits.LIKELIEST_SHARE), None],
            *(by_gain[:k] for k in _doublings(most)),
        ]
        return self.rank(np.append(rows, extra) for extra in more)

    def smaller(self, rows: Ints, most: int) -> list[ScoredSet]:
        """Sets with one case fewer, and with 2, 4, ... up to `most` fewer."""
        members = self._order(rows)[0]
        fewer = [np.delete(members, i) for i in range(min(len(rows), self.breadth(len(rows))))]
        return self.rank(fewer + [members[k:] for k in _doublings(most)])

    def improve(self, found: ScoredSet, enough: float = np.inf) -> ScoredSet:
        """Exchange members for other cases until none helps, or the score is above `enough`."""
        size, breadth = len(found.rows), self.breadth(len(found.rows))
        weakest = min(size, max(math.isqrt(breadth // 2), breadth // (self.n - size)))
        while found.score <= enough:
            members, by_gain, mixed = self._order(found.rows)
            swaps = [
                np.append(members[k:], by_gain[:k]) for k in _doublings(min(size, len(by_gain)))
            ]
            # The likeliest exchanges come first, and the others only if none of those helps.
            pairs = list(itertools.product(range(weakest), range(len(mixed[: breadth // weakest]))))
            for i, k in sorted(pairs, key=lambda pair: (pair[0] + 2) * (pair[1] + 1)):
                swaps.append(members.copy())
                swaps[-1][i] = mixed[k]
            for count in (
                len(swaps) - len(pairs) + self.breadth(size, limits.LIKELIEST_SHARE),
                len(swaps),
            ):
                best = self.rank(swaps[:count])[0]
                if best.score - TIE * abs(min(best.score, np.finfo(float).max)) > found.score:
                    break
            else:
                break
            found = best
        return found


def _doublings(most: int) -> list[int]:
    return sorted({min(2**k, most) for k in range(1, most.bit_length() + 1)})
